"""The multichannel Wiener filter."""

import numpy as np

from iss_codec.codec.tools.posterior import accumulate, invert
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import fast_leaf


def filter_gains(variances: Floats, axes: Floats, channels: int) -> Floats:
    """Return W_j = R_j (sum_i R_i)^-1 with R_j = sum_k v_k a_k a_k^T over the axes of source j.

    variances [T, K, F] and axes [K, 2, F] give float32 [sources, T, 2, 2, F]. Ozerov and Fevotte (2010), eq. 36.
    """
    frames, count, bands = variances.shape
    x, y = axes.transpose(1, 0, 2)
    products = np.stack([x * x, x * y, y * y])
    inverse = invert(*np.einsum("ikf,tkf->itf", products, variances))
    gains = np.empty((count // channels, frames, 2, 2, bands), np.float32)
    for source, out in enumerate(gains):
        own = slice(source * channels, (source + 1) * channels)
        covariance = np.einsum("ikf,tkf->itf", products[:, own], variances[:, own])
        for row, column in np.ndindex(2, 2):
            out[:, row, column] = covariance[row] * inverse[column] + covariance[row + 1] * inverse[column + 1]
    return gains


def add_estimates(spectra: Floats, mixture: Floats, variances: Floats, axes: Floats, edges: Ints) -> None:
    """Add the first sources' Wiener estimates to spectra [S, C, T, bins], given the mixture's [C, T, bins].

    This is `filter_gains` and `apply_gains` in one pass. The first band also takes the bins below it.
    """
    scratch = np.empty((3, len(edges) - 1)), np.empty((2, len(edges) - 1), np.float32)
    _add_estimates(spectra, np.ascontiguousarray(mixture), variances, axes, np.append(0, edges[1:]), *scratch)


@fast_leaf
def _add_estimates(
    out: Floats, mixture: Floats, variances: Floats, axes: Floats, edges: Ints, inverse: Floats, gains: Floats
) -> None:
    sources, channels, frames, _ = out.shape
    bands, last = len(edges) - 1, channels - 1
    for t in range(frames):
        for f in range(bands):
            inverse[0, f] = inverse[1, f] = inverse[2, f] = 0.0
        for k in range(len(axes)):
            for f in range(bands):
                accumulate(inverse, f, variances[t, k, f], axes[k, 0, f], axes[k, 1, f])
        for f in range(bands):
            inverse[0, f], inverse[1, f], inverse[2, f] = invert(inverse[0, f], inverse[1, f], inverse[2, f])
        for s in range(sources):
            one, other = s * channels, s * channels + last
            for c in range(channels):
                for f in range(bands):
                    a, b = variances[t, one, f] * axes[one, c, f], last * variances[t, other, f] * axes[other, c, f]
                    x, y = a * axes[one, 0, f] + b * axes[other, 0, f], a * axes[one, 1, f] + b * axes[other, 1, f]
                    gains[0, f], gains[1, f] = (
                        x * inverse[0, f] + y * inverse[1, f],
                        x * inverse[1, f] + y * inverse[2, f],
                    )
                row, left, right = out[s, c, t], mixture[0, t], mixture[last, t]
                for f in range(bands):
                    from_left, from_right = gains[0, f], gains[1, f]
                    for n in range(np.uint64(edges[f]), np.uint64(edges[f + 1])):
                        row[n] += from_left * left[n] + from_right * right[n]


def apply_gains(gains: Floats, spectrum: Floats, edges: Ints) -> Floats:
    """Filter a spectrum [parts, C, T, hop] with one source's gains [T, 2, 2, F]."""
    channels = spectrum.shape[1]
    by_bin = np.repeat(gains[:, :channels, :channels], np.diff(edges), axis=-1)
    return np.einsum("tcdn,pdtn->pctn", by_bin, spectrum)
