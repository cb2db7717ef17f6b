"""The multichannel Wiener filter."""

import numpy as np

from iss_codec.codec.tools.posterior import invert
from iss_codec.support.arrays import Floats, Ints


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


def apply_gains(gains: Floats, spectrum: Floats, edges: Ints) -> Floats:
    """Filter a spectrum [parts, C, T, hop] with one source's gains [T, 2, 2, F]."""
    channels = spectrum.shape[1]
    by_bin = np.repeat(gains[:, :channels, :channels], np.diff(edges), axis=-1)
    return np.einsum("tcdn,pdtn->pctn", by_bin, spectrum)
