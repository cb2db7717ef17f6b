"""What a decoder finds out for itself, by comparing the master with the sum of the stems in one transform."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from iss_codec.remix.frames import hats, power
from iss_codec.support.arrays import Complexes, Floats


@lru_cache(maxsize=8)
def _octaves(hop: int) -> Floats:
    return hats(np.array([0, *(1 << bit for bit in range(1, hop.bit_length()))]), np.arange(hop + 1))


def cautious_gain(a: Floats, b: np.ndarray, c: Floats, caution: float) -> np.ndarray:
    """Return the gain from u to y, given sums a of |u|^2, b of y conj(u) and c of |y|^2.

        g = (b + e) / (a + e),   e = caution * (c - |b|^2 / a)

    This is least squares, drawn towards 1 by what it leaves unexplained, so that a missing instrument is not taken for
    a gain.
    """
    divisor = np.where(a > 0, a, 1)
    e = caution * np.maximum(c - np.abs(b) ** 2 / divisor, 0)
    return np.where(a > 0, (b + e) / (divisor + e), 1)


def band_gains(master: Complexes, total: Complexes, caution: float, spread: int = 0, phase: bool = False) -> Complexes:
    """Return the gain [T - 2 spread, bins] from `total` to `master`, both [C, T, bins], octave by octave.

    Each frame's sums take in `spread` frames on each side. The gain is real unless `phase` is set.
    """
    bands, cross = _octaves(master.shape[-1] - 1), (master * total.conj()).sum(axis=0)

    def summed(cells: Floats) -> Floats:
        return sliding_window_view(cells @ bands.T.astype(np.float64), 2 * spread + 1, axis=0).sum(axis=-1)

    a, c = summed(power(total).sum(axis=0)), summed(power(master).sum(axis=0))
    b = summed(cross.real) + 1j * summed(cross.imag) if phase else summed(cross.real)
    return cautious_gain(a, b, c, caution).astype(np.complex64 if phase else np.float32) @ bands


def shares(stems: Complexes, left: Complexes, reach: float) -> Floats:
    """Return each stem's share [J, T, bins] of what is `left` [C, T, bins] beside the stems [J, C, T, bins].

        w_j = p_j / max(sum of p, |left|^2 / reach),   p_j = |stem j|^2

    A stem's error is taken to grow with its power. What is too loud to be such an error stays unexplained.
    """
    powers = power(stems).sum(axis=1)
    divisor = np.maximum(powers.sum(axis=0), power(left).sum(axis=0) / reach)
    powers /= np.where(divisor > 0, divisor, 1)
    return powers
