"""Quantising fitted curves with hysteresis, so that they seldom change and cost few bits."""

import numpy as np
from numpy.typing import ArrayLike

from iss_codec.remix.chunk import FADER_UNIT, MAX_FADER, MAX_OCTAVES, MAX_RESPONSE, MIN_OCTAVES
from iss_codec.remix.regression import Responses
from iss_codec.support.arrays import Floats, Ints

RESPONSE_BITS = 7
"""At coarseness 0, the step of a stem's responses is this many bits below its mean gain."""
PRICE = 4.0
"""At coarseness 0, a curve changes once its accumulated squared error is this many variances."""


def quantise_responses(responses: Responses, coarseness: int) -> tuple[Ints, Ints]:
    """Return the steps' exponents [J] and integers [J, C, C, 2, K]. A backward pass from the mean sets each start."""
    octaves = np.rint(np.log2(responses.mean_gain + 1e-30)).astype(int) - RESPONSE_BITS + coarseness // 2
    octaves = octaves.clip(MIN_OCTAVES, MAX_OCTAVES)
    unit = 2.0 ** octaves[:, None, None, None]
    parts = np.stack([responses.values.real / unit, responses.values.imag / unit], axis=-2)
    parts = parts.clip(-MAX_RESPONSE, MAX_RESPONSE)
    precision = np.broadcast_to((responses.precision * unit**2)[..., None, :], parts.shape)
    means = np.rint(np.average(parts, axis=-1, weights=precision + 1e-30))
    means[np.abs(means) < 2 ** (RESPONSE_BITS - 3 - coarseness // 2)] = 0
    first = _hold(parts[..., ::-1], precision[..., ::-1], means, coarseness)[..., -1]
    return octaves, _hold(parts, precision, first, coarseness)


def quantise_faders(faders: Floats, precision: Floats, coarseness: int) -> Ints:
    """Return integers [J, T] for faders [J, T] and their precisions."""
    return _hold((faders * FADER_UNIT).clip(0, MAX_FADER), precision / FADER_UNIT**2, FADER_UNIT, coarseness)


def _hold(curves: Floats, precision: Floats, first: ArrayLike, coarseness: int) -> Ints:
    """Round curves [..., N] from `first` on. A value is held until the precision-weighted error passes the price."""
    held, debt = np.full(curves.shape[:-1], first, float), np.zeros(curves.shape[:-1])
    rounded = np.zeros(curves.shape, np.int16)
    for place in range(curves.shape[-1]):
        wanted = curves[..., place]
        excess = np.maximum(np.abs(wanted - held) - 0.6 - coarseness / 4, 0)
        debt = debt / 2 + precision[..., place] * excess**2
        moves = debt > PRICE * 2.0**coarseness
        rounded[..., place] = held = np.where(moves, np.rint(wanted), held)
        debt[moves] = 0
    return rounded
