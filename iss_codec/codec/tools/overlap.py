"""Cutting a song into independent segments and joining them again, with no discontinuity and no sample coded twice.

The samples around each boundary are folded as the MDCT folds them, so the cut is orthonormal. Unfolding one segment
alone gives its windowed part of the song, OVERLAP samples longer at each end, and the parts add up to the song.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iss_codec.codec.format.container import Header
from iss_codec.codec.format.grid import Grid
from iss_codec.dsp.lapped import COSINE, fold
from iss_codec.support.arrays import Bools, Floats
from iss_codec.support.signal import Signal

OVERLAP = 512
"""A segment's output reaches this many samples past either end, and adds to its neighbour's."""
INSIDE = slice(OVERLAP, -OVERLAP)
"""A segment's own samples among its extended ones."""
ROUNDING = 2.0**-21


def read_extended(signal: Signal, header: Header, index: int) -> Floats:
    """Return a segment's samples with OVERLAP more on each side."""
    start, stop = header.span(index)
    return signal.read(start - OVERLAP, stop + OVERLAP)


def fold_ends(extended: Floats, header: Header, index: int) -> Floats:
    """Fold extended samples in place, and return a view of the segment's own."""
    _rotate_ends(extended, header, index, COSINE)
    return extended[..., INSIDE]


def unfold_ends(samples: Floats, header: Header, index: int) -> Floats:
    """Return the extended samples that a folded segment contributes to the song."""
    extended = np.zeros((*samples.shape[:-1], samples.shape[-1] + 2 * OVERLAP), np.float32)
    extended[..., INSIDE] = samples
    _rotate_ends(extended, header, index, -COSINE)
    return extended


def _rotate_ends(extended: Floats, header: Header, index: int, polarity: int) -> None:
    start, stop = header.span(index)
    for boundary in (start, stop):
        if 0 < boundary < header.length:
            place = boundary - start + OVERLAP
            fold(extended, range(place, place + 1), min(OVERLAP, header.length - boundary), polarity)


@dataclass(frozen=True)
class SegmentAudio:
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
