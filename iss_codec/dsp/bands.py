"""Mel-spaced bands of transform bins. The edges steer the entropy coder, so they are found with integers alone."""

from bisect import bisect_left
from functools import lru_cache

import numpy as np

from iss_codec.support.arrays import Floats, Ints

MEL_CORNER_HZ = 700
_BIN = 1 << 16
_GROWTH_BITS = 24


@lru_cache(maxsize=64)
def band_edges(bins: int, bands: int, rate: int) -> Ints:
    """Return bands + 1 rising edges from 0 to bins, for 1 <= bands <= bins.

    A band at frequency f is g (f + 700 Hz) wide, which is the mel scale, but never under one bin. The growth g is the
    smallest with which the bands reach the last bin.
    """
    corner = 2 * MEL_CORNER_HZ * bins * _BIN // rate

    def positions(growth: int) -> list[int]:
        found = [0]
        for _ in range(bands):
            found.append(min(found[-1] + max(_BIN, (found[-1] + corner) * growth >> _GROWTH_BITS), bins * _BIN))
        return found

    growth = bisect_left(range(1 << 32), bins * _BIN, key=lambda growth: positions(growth)[-1])
    return np.array([min(position // _BIN, bins - bands + band) for band, position in enumerate(positions(growth))])


def band_means(values: Floats, edges: Ints) -> Floats:
    """Average values [..., bins] within each band, to [..., bands]."""
    return np.add.reduceat(values, edges[:-1], axis=-1) / np.diff(edges).astype(values.dtype)
