"""Turning fitted curves into integers that change seldom, and so cost few bits."""

import numpy as np

from iss_codec.model.mastering import FADER_UNIT, MAX_FADER, MAX_OCTAVES, MAX_RESPONSE, MIN_OCTAVES
from iss_codec.support.arrays import Complexes, Floats, Ints

RESPONSE_BITS = 7
"""Of a stem's usual gain, at the finest."""
PRICE = 4.0
"""A curve moves when it is this many variances off, at the finest."""


def round_responses(responses: Complexes, precision: Floats, coarseness: int) -> tuple[Ints, Ints]:
    """Return octaves [J] and integers [J, C, C, 2, K], for responses [J, C, C, K] and their precisions."""
    weights = np.sqrt(np.broadcast_to(precision, responses.shape)) + 1e-9
    usual = np.sqrt(np.average(np.abs(responses) ** 2, axis=(1, 2, 3), weights=weights))
    octaves = np.rint(np.log2(usual + 1e-30)).astype(int) - RESPONSE_BITS + coarseness // 2
    octaves = octaves.clip(MIN_OCTAVES, MAX_OCTAVES)
    unit = 2.0 ** octaves[:, None, None, None]
    parts = np.stack([responses.real / unit, responses.imag / unit], axis=-2).clip(-MAX_RESPONSE, MAX_RESPONSE)
    return octaves, _hold(parts, (precision * unit**2)[..., None, :], 0, coarseness)


def round_faders(faders: Floats, precision: Floats, coarseness: int) -> Ints:
    """Return integers [J, T] for faders [J, T] and their precisions."""
    return _hold((faders * FADER_UNIT).clip(0, MAX_FADER), precision / FADER_UNIT**2, FADER_UNIT, coarseness)


def _hold(curves: Floats, precision: Floats, first: int, coarseness: int) -> Ints:
    """Round curves [..., N], keeping each at its last value until the errors since then have paid for a change."""
    held, debt = np.full(curves.shape[:-1], float(first)), np.zeros(curves.shape[:-1])
    rounded = np.zeros(curves.shape, np.int16)
    for place in range(curves.shape[-1]):
        wanted = curves[..., place]
        excess = np.maximum(np.abs(wanted - held) - 0.6 - coarseness / 4, 0)
        debt = debt / 2 + precision[..., place] * excess**2
        moves = debt > PRICE * 2.0**coarseness
        rounded[..., place] = held = np.where(moves, np.rint(wanted), held)
        debt[moves] = 0
    return rounded
