"""Cutting a song into independent segments and joining them again, without a seam or a sample coded twice.

The samples around each boundary are folded as the MDCT folds them, so the cut is orthonormal. Unfolding one segment
alone gives its windowed part of the song, OVERLAP samples longer at each end, and the parts add up to the song.
"""

import numpy as np

from iss_codec.dsp.lapped import COSINE, fold
from iss_codec.model.segment import OVERLAP
from iss_codec.model.structure import Header
from iss_codec.support.arrays import Floats
from iss_codec.support.signal import Signal

INSIDE = slice(OVERLAP, -OVERLAP)
"""A segment's own samples among its extended ones."""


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
