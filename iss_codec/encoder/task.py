"""A song that is ready to be coded, and its segments one at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iss_codec.bitstream.container import write_container
from iss_codec.decoder.overlap import fold_ends, read_extended
from iss_codec.encoder.levels import LEVEL_BLOCK
from iss_codec.model.segment import OVERLAP
from iss_codec.model.structure import Grid, Header
from iss_codec.support.arrays import Bools, Floats, Ints
from iss_codec.support.progress import Progress
from iss_codec.support.signal import Signal

INAUDIBLE = 1e-10
"""A stem with less than this share of all the stems' energy has no SDR to meet."""
ROUNDING = 2.0**-21


@dataclass(frozen=True)
class Excerpt:
    """One segment's audio, folded at its ends."""

    header: Header
    index: int
    stems: Floats  # [J, C, length]
    mixture: Floats  # [C, length]
    zeros: Bools  # [J, length + 2 OVERLAP] where a stem is digitally silent, before folding

    @cached_property
    def active(self) -> list[int]:
        """The stems that are not silent throughout."""
        return [stem for stem, zeros in enumerate(self.zeros) if not zeros.all()]

    @cached_property
    def is_sum(self) -> bool:
        """Whether the mixture is the sum of the stems, but for float32's rounding."""
        return bool(np.abs(self.mixture - self.stems.sum(axis=0)).max() <= ROUNDING * np.abs(self.mixture).max())

    def grid(self, hop: int, bands: int) -> Grid:
        return self.header.grid(self.index, hop, bands)


@dataclass(frozen=True)
class Task:
    """A song, its levels, and what to reach: at most `budget` bytes in the file, or `targets` dB on each stem."""

    header: Header
    stems: Sequence[Signal]
    mixture: Signal | None  # None for the sum of the stems
    levels: Floats  # [J, length / LEVEL_BLOCK] energy of each stem in each block
    weights: Floats  # [J] of each stem's SDR in the mean that is maximised under a budget
    budget: int | None
    targets: Floats | None  # [J]
    effort: int
    progress: Progress

    @property
    def energies(self) -> Floats:
        return self.levels.sum(axis=1)

    @cached_property
    def segment_energies(self) -> Floats:
        """[J, segments]"""
        return self.by_segment(self.levels)

    def by_segment(self, blocks: Floats) -> Floats:
        """Sum values [J, blocks], laid out as the levels are, within each segment."""
        starts = np.arange(0, self.header.length, self.header.segment_length) // LEVEL_BLOCK
        return np.add.reduceat(blocks, starts, axis=1)

    @cached_property
    def sounding_spans(self) -> Ints:
        """Each segment's length, or 0 if all stems are silent there."""
        spans = np.diff([self.header.span(index) for index in range(self.header.segments)])[:, 0]
        return spans * self.segment_energies.any(axis=0)

    @property
    def audible(self) -> Bools:
        return self.energies > INAUDIBLE * self.energies.sum()

    def excerpt(self, index: int) -> Excerpt:
        start, stop = self.header.span(index)
        stems = np.empty((len(self.stems), self.header.channels, stop - start + 2 * OVERLAP), np.float32)
        for row, stem in zip(stems, self.stems, strict=True):
            row[:] = read_extended(stem, self.header, index)
        mixture = stems.sum(axis=0) if self.mixture is None else read_extended(self.mixture, self.header, index)
        zeros = (stems[:, 0] == 0) & (stems[:, -1] == 0)
        stems, mixture = (fold_ends(part, self.header, index) for part in (stems, mixture))
        return Excerpt(self.header, index, stems, mixture, zeros)

    def size(self, payloads: Sequence[bytes]) -> int:
        """Return the bytes of the file that holds these segments."""
        return len(write_container(self.header, payloads))
