"""One sparsity parameter lambda for each element of the codes H, estimated by maximum likelihood (eqs. 50 to 59).

The paper drops the time lags from its matrix C = W'W for ease. Here C is applied through the full convolution.
"""

import numpy as np

from iss_codec.separation.nmf2d.deconvolution import convolve, onto_codes
from iss_codec.support.arrays import Bools, Floats

INACTIVE = 1e-3
"""Multiplicative updates never reach zero, so a code below this counts as zero."""


class AdaptiveSparsity:
    """Holds lambda, which starts at 1, and the mean u that each inactive code has under the posterior."""

    def __init__(self, codes: Floats) -> None:
        self._rates = np.ones_like(codes)
        self._means = np.ones_like(codes)

    def update(self, error: Floats, templates: Floats, codes: Floats) -> Floats:
        """Return lambda = 1 / H for active codes and 1 / u for the rest (eq. 58). `error` is model - data."""
        inactive = codes < INACTIVE
        slope = onto_codes(error, templates, codes.shape[1]) + self._rates
        self._means = np.where(inactive, improve_means(self._means, slope, templates, inactive), self._means)
        self._rates = 1 / np.where(inactive, codes + self._means, codes)
        return self._rates


def curvature_times(means: Floats, templates: Floats, inactive: Bools) -> Floats:
    """Return (C_P + diag C_P) u, where P is the set of inactive codes (eq. 56)."""
    pitches, frames = means.shape[1:]
    diagonal = onto_codes(np.ones((len(templates), frames), means.dtype), templates**2, pitches)
    return onto_codes(convolve(templates, means * inactive), templates, pitches) + diagonal * means


def improve_means(means: Floats, slope: Floats, templates: Floats, inactive: Bools) -> Floats:
    """Return u (-b + sqrt(b^2 + 4 (C u) / u)) / (2 C u) (eq. 57), in forms that do not cancel for either sign of b.

    It lowers b'u + u'C u / 2 - sum ln u.
    """
    curvature = np.maximum(curvature_times(means, templates, inactive) / means, np.finfo(np.float32).eps)
    root_sum = np.abs(slope) + np.hypot(slope, 2 * np.sqrt(curvature))
    return np.where(slope > 0, 2 / root_sum, root_sum / (2 * curvature))
