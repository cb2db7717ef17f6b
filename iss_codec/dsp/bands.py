"""Bands of transform bins. The edges steer the entropy coder, so they are found with integers alone."""

from bisect import bisect_left
from functools import lru_cache

import numpy as np

from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import fast_leaf

MEL_CORNER_HZ = 700
ERB_CORNER_HZ = 230
"""An auditory filter is 0.108 (f + 230 Hz) wide (Glasberg and Moore, 1990)."""
_BIN = 1 << 16
_GROWTH_BITS = 24


def band_edges(bins: int, bands: int, rate: int) -> Ints:
    """Return bands + 1 rising edges on the mel scale, from 0 to bins, for 1 <= bands <= bins."""
    return spaced_edges(0, bins, bands, MEL_CORNER_HZ, bins, rate)


@lru_cache(maxsize=64)
def spaced_edges(first: int, stop: int, bands: int, corner_hz: int, hop: int, rate: int) -> Ints:
    """Return bands + 1 rising edges from bin `first` to `stop`, for 1 <= bands <= stop - first.

    A band at frequency f is g (f + corner) wide, but never under one bin. The growth g is the smallest with which the
    bands reach the stop.
    """
    corner = 2 * corner_hz * hop * _BIN // rate

    def positions(growth: int) -> list[int]:
        found = [first * _BIN]
        for _ in range(bands):
            found.append(min(found[-1] + max(_BIN, (found[-1] + corner) * growth >> _GROWTH_BITS), stop * _BIN))
        return found

    growth = bisect_left(range(1 << 33), stop * _BIN, key=lambda growth: positions(growth)[-1])
    return np.array([min(position // _BIN, stop - bands + band) for band, position in enumerate(positions(growth))])


def band_means(values: Floats, edges: Ints) -> Floats:
    """Average values [..., bins] within each band, to [..., bands]."""
    return np.add.reduceat(values, edges[:-1], axis=-1) / np.diff(edges).astype(values.dtype)


def covariances(spectrum: Floats, edges: Ints) -> Floats:
    """Return the means of (left^2, left right, right^2) in each cell, [3, T, F], of a spectrum [parts, C, T, bins]."""
    sums = np.zeros((3, spectrum.shape[2], len(edges) - 1))
    _add_products(spectrum, edges, sums)
    return sums / (len(spectrum) * np.diff(edges))


@fast_leaf
def _add_products(spectrum: Floats, edges: Ints, sums: Floats) -> None:
    parts, channels, frames, _ = spectrum.shape
    for t in range(frames):
        for part in range(parts):
            left, right = spectrum[part, 0, t], spectrum[part, channels - 1, t]
            for f in range(len(edges) - 1):
                xx = xy = yy = 0.0
                for n in range(np.uint64(edges[f]), np.uint64(edges[f + 1])):
                    x, y = np.float64(left[n]), np.float64(right[n])
                    xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
                sums[0, t, f] += xx
                sums[1, t, f] += xy
                sums[2, t, f] += yy
