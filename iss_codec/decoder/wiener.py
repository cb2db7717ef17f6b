"""The multichannel Wiener filter."""

import numpy as np

from iss_codec.model.posterior import invert
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import fast_leaf


def filter_gains(variances: Floats, axes: Floats, channels: int) -> Floats:
    """Return W_j = R_j (sum_i R_i)^-1 with R_j = sum_k v_k a_k a_k^T over the axes of source j.

    variances [T, K, F] and axes [K, 2, F] give float32 [sources, T, 2, 2, F]. Ozerov and Fevotte (2010), eq. 36.
    """
    frames, count, bands = variances.shape
    gains = np.zeros((count // channels, frames, 2, 2, bands), np.float32)
    _fill_gains(variances, axes, channels, gains, *np.empty((3, bands)))
    return gains


def apply_gains(gains: Floats, spectrum: Floats, edges: Ints) -> Floats:
    """Filter a spectrum [parts, C, T, hop] with one source's gains [T, 2, 2, F]."""
    filtered = np.empty_like(spectrum)
    band_of_bin = np.repeat(np.arange(len(edges) - 1, dtype=np.uint32), np.diff(edges))
    _apply(gains, spectrum, band_of_bin, filtered, *np.empty((2, spectrum.shape[-1]), np.float32))
    return filtered


@fast_leaf
def _fill_gains(
    variances: Floats, axes: Floats, channels: int, gains: Floats, xx: Floats, xy: Floats, yy: Floats
) -> None:
    frames, count, bands = variances.shape
    for t in range(frames):
        for f in range(bands):
            xx[f] = xy[f] = yy[f] = 0.0
        for k in range(count):
            for f in range(bands):
                v, x, y = variances[t, k, f], axes[k, 0, f], axes[k, 1, f]
                xx[f] += v * x * x
                xy[f] += v * x * y
                yy[f] += v * y * y
        for f in range(bands):
            xx[f], xy[f], yy[f] = invert(xx[f], xy[f], yy[f])
        for k in range(count):
            j = k // channels
            for c in range(2):
                for f in range(bands):
                    x, y, share = axes[k, 0, f], axes[k, 1, f], variances[t, k, f] * axes[k, c, f]
                    gains[j, t, c, 0, f] += share * (xx[f] * x + xy[f] * y)
                    gains[j, t, c, 1, f] += share * (xy[f] * x + yy[f] * y)


@fast_leaf
def _apply(gains: Floats, spectrum: Floats, band_of_bin: Ints, out: Floats, first: Floats, second: Floats) -> None:
    parts, channels, frames, hop = spectrum.shape
    for t in range(frames):
        for c in range(channels):
            for n in range(hop):
                first[n], second[n] = gains[t, c, 0, band_of_bin[n]], gains[t, c, 1, band_of_bin[n]]
            for part in range(parts):
                for n in range(hop):
                    out[part, c, t, n] = first[n] * spectrum[part, 0, t, n] + second[n] * spectrum[part, -1, t, n]
