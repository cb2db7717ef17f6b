"""Choosing the band gains that bring the decoded stems' energies to the true ones.

Their resolution follows the waveform's `coarseness`, which is its step over the one at the default rate. They take
about a quarter of the file up to that rate, and a small part far above it.
"""

import math
from typing import NamedTuple

import numpy as np

from iss_codec.codec.modes.ear.psychoacoustics import USUAL_RATE, scaled_hop
from iss_codec.codec.tools.band_gain_syntax import MAX_STEP
from iss_codec.codec.tools.band_gains import DIVISIONS, HIGHEST_LEVEL, LOWEST_LEVEL, WIDEST_BALANCE, BandGains
from iss_codec.dsp.bands import ERB_CORNER_HZ, spaced_edges
from iss_codec.support.arrays import Floats, Ints

HOP = 512
BANDS, CORNER_HZ, TOP_HZ = 16, 900, 14000
"""Bands are even on log(f + CORNER_HZ) up to TOP_HZ, and the last goes on from there."""
BAND_EXPONENT = -0.45
"""Above a coarseness of 1, the number of bands follows this power of it."""
STEP_DB, LEAST_STEP_DB = 3.1, 1.0
FADE = 7.0
"""The coarseness at which the step is doubled, so that the gains vanish gradually."""
COARSEST = 8.0
"""From this coarseness on, the gains cost more than they give."""
BALANCE_STEP = 0.83
"""Over the level's."""
FLOOR_DB = -52.0
"""Under a stem's level, the power near 1 kHz down to which its energy is followed."""
ROUNDING = 0.42
"""Added to a gain's size, in steps, before rounding down. It is under a half since a 0 is cheaper."""


class GainGrid(NamedTuple):
    hop: int
    edges: Ints


def gain_grid(rate: int, coarseness: float) -> GainGrid:
    hop, top = scaled_hop(HOP, rate), min(TOP_HZ, rate / 2)
    share = max(coarseness, 1) ** BAND_EXPONENT * math.log1p(top / CORNER_HZ) / math.log1p(TOP_HZ / CORNER_HZ)
    edges = spaced_edges(0, int(2 * top * hop / rate), max(round(share * BANDS), 1), CORNER_HZ, hop, rate)
    return GainGrid(hop, np.append(edges[:-1], hop + 1))


def gain_steps(coarseness: Floats, hz: Floats) -> Ints:
    """Return steps [A, 2, B] for coarseness c [A]: STEP_DB sqrt(c) (1 + (c / FADE)^4), and finer in high bands."""
    decibels = np.maximum(STEP_DB * np.sqrt(coarseness) * (1 + (coarseness / FADE) ** 4), LEAST_STEP_DB)
    by_band = np.outer([1, BALANCE_STEP], ((hz + ERB_CORNER_HZ) / 2000) ** -0.1)
    return np.rint(decibels[:, None, None] * by_band * DIVISIONS / 6.02).clip(1, MAX_STEP).astype(np.int64)


def ideal_gains(true: Floats, decoded: Floats, floors: Floats) -> Floats:
    """Return the level and the balance [A, C, T, B], in octaves of amplitude, that turn decoded powers into true ones.

    The floors are added to both, so faint cells count little. Digital silence is left to the gates.
    """

    def octaves(true: Floats, decoded: Floats) -> Floats:
        return np.where(true > 0, np.log2((true + floors) / (decoded + floors)) / 2, 0)

    levels = octaves(*(powers.mean(axis=1, keepdims=True) for powers in (true, decoded)))
    levels = levels.clip(LOWEST_LEVEL, HIGHEST_LEVEL)
    if true.shape[1] == 1:
        return levels
    left, right = np.split(octaves(true, decoded * np.exp2(2 * levels)), 2, axis=1)
    return np.concatenate([levels, ((left - right) / 2).clip(-WIDEST_BALANCE, WIDEST_BALANCE)], axis=1)


def choose_band_gains(
    true: Floats, decoded: Floats, levels: Floats, coarseness: Floats, grid: GainGrid, rate: int
) -> BandGains | None:
    """Return the gains for powers [A, C, T, B] of stems with these levels [A, T], or None if all would be 0."""
    hz = np.minimum((grid.edges[1:] + grid.edges[:-1]) * rate / (4 * grid.hop), TOP_HZ)
    floor = 10 ** (FLOOR_DB / 10) * rate / USUAL_RATE * 1000 / (hz + ERB_CORNER_HZ)
    ideal = ideal_gains(true, decoded, floor * np.square(levels)[:, None, :, None])
    steps = gain_steps(coarseness, hz)[:, : true.shape[1]]
    values = np.copysign(np.floor(np.abs(ideal) * DIVISIONS / steps[:, :, None] + ROUNDING), ideal).astype(np.int32)
    return BandGains(*grid, steps, values) if values.any() else None
