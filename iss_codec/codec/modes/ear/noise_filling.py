"""Noise filling: noise in place of the coefficients that are not sent or are quantised to 0.

It is drawn in the posterior's basis, so the stems still sum to the mixture and each keeps its own directions.
"""

import numpy as np

from iss_codec.codec.modes.ear.model import SIXTEENTHS
from iss_codec.codec.tools.posterior import Posterior
from iss_codec.dsp.bands import covariances
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import fast_leaf

DEAD_ZONE = 0.6
"""In steps, about the most that is left in a coded coefficient of 0."""
FADE = 2.0
"""The deviation, in steps, at which the noise is halved: where few values are 0, they leave no audible hole."""
_GOLDEN, _FIRST_MIXER, _SECOND_MIXER, _WORD = 0x9E3779B9, 0x85EBCA6B, 0xC2B2AE35, 0xFFFFFFFF


def noise_sizes(posterior: Posterior, mixture: Floats, cutoff: int, level: int) -> Floats:
    """Return the noise's size in each slot, [T, K, F] in steps, given the mixture's MDCT [C, T, stop].

        level r / sqrt(1 + coded (r / DEAD_ZONE)^2) / (1 + (s / FADE)^2),  r^2 = min(s^2, power / step^2)

    s is the slot's deviation. The power is the cell's mean of left^2 + right^2: no noise is louder than the mixture.
    """
    xx, _, yy = covariances(np.ascontiguousarray(mixture)[None], posterior.edges)
    sizes = np.empty(posterior.deviations.shape, np.float32)
    _noise_sizes(posterior.deviations, posterior.steps, xx + yy, cutoff / SIXTEENTHS, level / SIXTEENTHS, sizes)
    return sizes


@fast_leaf
def _noise_sizes(deviations: Floats, steps: Floats, power: Floats, cutoff: float, level: float, out: Floats) -> None:
    frames, count, bands = out.shape
    for t in range(frames):
        for k in range(count):
            for f in range(bands):
                s, step = deviations[t, k, f], steps[t, k, f]
                left = min(s * s, power[t, f] / (step * step))
                out[t, k, f] = level * np.sqrt(left / (1 + (s >= cutoff) * left / DEAD_ZONE**2)) / (1 + s * s / FADE**2)


def add_noise(amounts: Floats, sizes: Floats, edges: Ints, key: int) -> None:
    """Give each coefficient of 0 in amounts [T, K, stop] its slot's size and a random sign, in place.

    Equal sizes keep each cell's energy as the model has it. The sign is a hash of the coefficient's place and the key,
    so any part of a song gets the same noise however it is reached.
    """
    _add_noise(amounts, sizes, edges, key * _GOLDEN & _WORD, np.zeros(amounts.shape[-1], np.float32))


@fast_leaf
def _add_noise(amounts: Floats, sizes: Floats, edges: Ints, offset: int, size: Floats) -> None:
    """The hash is the finaliser of Appleby's MurmurHash3, whose last shift leaves the top bit alone."""
    frames, count, bins = amounts.shape
    for t in range(frames):
        for k in range(count):
            for f in range(len(edges) - 1):
                for n in range(np.uint64(edges[f]), np.uint64(edges[f + 1])):
                    size[n] = sizes[t, k, f]
            first, row = offset + (t * count + k) * bins, amounts[t, k]
            for n in range(bins):
                word = (first + n) & _WORD
                word = (word ^ word >> 16) * _FIRST_MIXER & _WORD
                word = (word ^ word >> 13) * _SECOND_MIXER & _WORD
                noise = -size[n] if word >> 31 else size[n]
                row[n] = row[n] if row[n] != 0 else noise
