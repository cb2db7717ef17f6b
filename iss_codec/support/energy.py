"""Sums over float32 audio that keep their precision however long it is."""

import numpy as np

from iss_codec.support.arrays import Floats


def inner(first: Floats, second: Floats) -> float:
    """Return the sum of first * second, accumulated in double precision."""
    return float(np.einsum("i,i->", first.ravel(), second.ravel(), dtype=np.float64))


def energy(samples: Floats) -> float:
    """Return the sum of squares."""
    return inner(samples, samples)
