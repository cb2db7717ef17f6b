"""What an encoder is given: the song, its levels, and the budget or targets."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iss_codec.codec.format.container import Header, write_container
from iss_codec.codec.rate.levels import LEVEL_BLOCK
from iss_codec.codec.tools.overlap import OVERLAP, SegmentAudio, fold_ends, read_extended
from iss_codec.support.arrays import Bools, Floats, Ints
from iss_codec.support.progress import Progress
from iss_codec.support.signal import Signal

INAUDIBLE = 1e-10
"""A stem with less than this share of all the stems' energy has no SDR to meet."""


@dataclass(frozen=True)
class Task:
    """A song, its levels, and one goal: at most `budget` bytes, `targets` dB on each stem, or a `quality`."""

    header: Header
    stems: Sequence[Signal]
    mixture: Signal | None  # None for the sum of the stems
    levels: Floats  # [J, length / LEVEL_BLOCK] energy of each stem in each block
    weights: Floats  # [J] of each stem's SDR in the mean that is maximised under a budget
    budget: int | None
    targets: Floats | None  # [J]
    effort: int
    progress: Progress
    quality: float | None = None
    minimal: Sequence[bytes] = ()  # the smallest payload of each segment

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

    def segment_audio(self, index: int) -> SegmentAudio:
        """Read one segment."""
        start, stop = self.header.span(index)
        stems = np.empty((len(self.stems), self.header.channels, stop - start + 2 * OVERLAP), np.float32)
        for row, stem in zip(stems, self.stems, strict=True):
            row[:] = read_extended(stem, self.header, index)
        mixture = stems.sum(axis=0) if self.mixture is None else read_extended(self.mixture, self.header, index)
        zeros = (stems[:, 0] == 0) & (stems[:, -1] == 0)
        stems, mixture = (fold_ends(part, self.header, index) for part in (stems, mixture))
        return SegmentAudio(self.header, index, stems, mixture, zeros)

    def size(self, payloads: Sequence[bytes]) -> int:
        """Return the bytes of the file that holds these segments."""
        return len(write_container(self.header, payloads))
