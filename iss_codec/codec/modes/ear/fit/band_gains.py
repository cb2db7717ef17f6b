"""Choosing the band gains that bring the decoded stems' energies to the true ones."""

import math

import numpy as np

from iss_codec.codec.modes.ear.psychoacoustics import USUAL_RATE, scaled_hop
from iss_codec.codec.tools.band_gain_syntax import MAX_STEP
from iss_codec.codec.tools.band_gains import DIVISIONS, HIGHEST_LEVEL, LOWEST_LEVEL, WIDEST_BALANCE, BandGains
from iss_codec.dsp.bands import ERB_CORNER_HZ, spaced_edges
from iss_codec.support.arrays import Floats, Ints

HOP = 512
BANDS, CORNER_HZ, TOP_HZ = 16, 900, 14000
"""Bands are even on log(f + CORNER_HZ) up to TOP_HZ, and the last goes on from there."""
FLOOR_DB = -52.0
"""Under a stem's level, the power near 1 kHz down to which its energy is followed."""
ROUNDING = 0.42
"""Added to a gain's size, in steps, before rounding down. It is under a half since a 0 is cheaper."""
STEP_DB, STEP_EXPONENT, LEAST_STEP_DB = 3.0, 0.3, 1.2
BALANCE_STEP = 0.83
TILT = -0.1


def gain_grid(rate: int) -> tuple[int, Ints]:
    """Return the hop and the bands' edges."""
    hop, top = scaled_hop(HOP, rate), min(TOP_HZ, rate / 2)
    bands = round(BANDS * math.log1p(top / CORNER_HZ) / math.log1p(TOP_HZ / CORNER_HZ))
    return hop, np.append(spaced_edges(0, int(2 * top * hop / rate), bands, CORNER_HZ, hop, rate)[:-1], hop + 1)


def choose_band_gains(true: Floats, decoded: Floats, levels: Floats, coarseness: Floats, rate: int) -> BandGains:
    """Quantise the ratio of true to decoded powers [A, C, T, B], for stems with these levels [A, T].

    The coarseness [A] is the waveform's step over the default one. Cells of digital silence are left to the gates.
    """
    hop, edges = gain_grid(rate)
    hz = np.minimum((edges[1:] + edges[:-1]) * rate / (4 * hop), TOP_HZ)
    floors = (
        10 ** (FLOOR_DB / 10) * rate / USUAL_RATE * 1000 / (hz + ERB_CORNER_HZ) * np.square(levels)[:, None, :, None]
    )
    decibels = (
        np.maximum(STEP_DB * coarseness**STEP_EXPONENT, LEAST_STEP_DB)[:, None, None]
        * ((hz + ERB_CORNER_HZ) / 2000) ** TILT
    )
    steps = (
        np.rint(decibels * [[1], [BALANCE_STEP]][: true.shape[1]] * DIVISIONS / 6.02).clip(1, MAX_STEP).astype(np.int64)
    )

    def octaves(true: Floats, decoded: Floats) -> Floats:
        return np.where(true > 0, np.log2((true + floors) / (decoded + floors)) / 2, 0)

    ideal = octaves(true.mean(axis=1, keepdims=True), decoded.mean(axis=1, keepdims=True)).clip(
        LOWEST_LEVEL, HIGHEST_LEVEL
    )
    if true.shape[1] == 2:
        left, right = np.split(octaves(true, decoded * np.exp2(2 * ideal)), 2, axis=1)
        ideal = np.concatenate([ideal, ((left - right) / 2).clip(-WIDEST_BALANCE, WIDEST_BALANCE)], axis=1)
    sizes = np.floor(np.abs(ideal) * DIVISIONS / steps[:, :, None] + ROUNDING)
    return BandGains(hop, edges, steps, np.copysign(sizes, ideal).astype(np.int32))
