"""How loud each stem is over the song, and the envelopes that give quiet passages their share of the bits."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from iss_codec.codec.format.container import Header
from iss_codec.codec.format.grid import ENVELOPE_BLOCK
from iss_codec.codec.format.scale import ENVELOPE_DIVISIONS
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.progress import Progress
from iss_codec.support.signal import Signal
from iss_codec.support.threads import ordered_map

LEVEL_BLOCK = 4096
LASTING_BLOCKS = 11
SONG_CURVE = 9.0, 0.9, 50.0
STEM_CURVE = 12.0, 0.5, 12.0
"""(knee, slope, most) in dB. A block that is more than `knee` under the usual level gets a step that is finer by
`slope` of the rest. Least squares alone would give every passage the same noise, which would bury a quiet one."""


def measure_levels(stems: Sequence[Signal], header: Header, progress: Progress) -> Floats:
    """Return each stem's energy in each LEVEL_BLOCK samples, [J, blocks]."""

    def measure(index: int) -> Floats:
        start, stop = header.span(index)
        blocks = -(-(stop - start) // LEVEL_BLOCK)
        parts = (stem.read(start, start + blocks * LEVEL_BLOCK).reshape(-1, blocks, LEVEL_BLOCK) for stem in stems)
        return np.array([np.einsum("cbn,cbn->b", part, part, dtype=np.float64) for part in parts])

    levels = []
    for part in ordered_map(measure, range(header.segments)):
        levels.append(part)
        progress("reading", len(levels), header.segments)
    return np.concatenate(levels, axis=1)


def choose_envelopes(levels: Floats) -> Ints:
    """Return each stem's envelope codes, [J, song's length / ENVELOPE_BLOCK].

    Only quietness that lasts counts, and not the gaps between notes. A stem's curve applies to what the song's curve
    has not already made up for. The song's reaches a little past a quiet passage, or the noise of the loud frames
    beside it would spread in.
    """
    stems, song = (_fill_gaps(each) for each in (levels, levels.sum(axis=0)))
    shared = _boost(_depth(song), *SONG_CURVE)
    own = _boost(_depth(stems) - shared, *STEM_CURVE)
    starts = np.arange(0, levels.shape[1], ENVELOPE_BLOCK // LEVEL_BLOCK)
    decibels = np.maximum.reduceat(maximum_filter1d(shared, 3), starts) + np.minimum.reduceat(own, starts, axis=1)
    return -np.floor(decibels * ENVELOPE_DIVISIONS / 6.02 + 0.25).astype(np.int32)


def _fill_gaps(levels: Floats) -> Floats:
    """Raise every dip shorter than LASTING_BLOCKS to the lower of its sides (a morphological closing)."""
    return minimum_filter1d(maximum_filter1d(levels, LASTING_BLOCKS), LASTING_BLOCKS)


def usual_level(levels: Floats) -> Floats:
    """Return the mean energy [..., 1] of the blocks that are not silent."""
    return levels.sum(axis=-1, keepdims=True) / np.maximum((levels > 0).sum(axis=-1, keepdims=True), 1)


def _depth(levels: Floats) -> Floats:
    """Return how many dB each block lies under the usual level."""
    return 10 * np.log10(np.divide(usual_level(levels), levels, out=np.ones_like(levels), where=levels > 0))


def _boost(depth: Floats, knee: float, slope: float, most: float) -> Floats:
    return np.clip(slope * (depth - knee), 0, most)
