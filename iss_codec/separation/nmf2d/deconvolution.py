"""The two-dimensional deconvolution V_ij ~ sum_k,tau,phi W^tau_i-phi,k H^phi_k,j-tau and its updates.

Equation numbers are those of the paper that sliding_nmf.py names. Templates W are [I, K, taus] and codes
H are [K, phis, J]. With every shift of each written out, the model is one matrix product, and a gradient is that of
plain NMF with the shifts summed back.
"""

import numpy as np

from iss_codec.nmf.divergence import gradient_terms, majorisation_exponent
from iss_codec.nmf.updates import SMALLEST
from iss_codec.support.arrays import Floats

FLOOR = 1e-6
"""Added to the model, and by the caller to the data, whose level it has fixed."""


def shifted_templates(templates: Floats, pitches: int) -> Floats:
    """Return [I, K phis taus]: each template moved up by each phi."""
    bands, sources, lags = templates.shape
    shifted = np.zeros((bands, sources, pitches, lags), templates.dtype)
    for pitch in range(pitches):
        shifted[pitch:, :, pitch] = templates[: bands - pitch]
    return shifted.reshape(bands, -1)


def delayed_codes(codes: Floats, lags: int) -> Floats:
    """Return [K phis taus, J]: each code delayed by each tau."""
    sources, pitches, frames = codes.shape
    delayed = np.zeros((sources, pitches, lags, frames), codes.dtype)
    for lag in range(min(lags, frames)):
        delayed[:, :, lag, lag:] = codes[:, :, : frames - lag]
    return delayed.reshape(-1, frames)


def convolve(templates: Floats, codes: Floats) -> Floats:
    """Return the model [I, J] (eq. 4)."""
    return shifted_templates(templates, codes.shape[1]) @ delayed_codes(codes, templates.shape[2])


def onto_codes(cells: Floats, templates: Floats, pitches: int) -> Floats:
    """Return sum_i,tau W^tau_i-phi,k cells_i,j+tau [K, phis, J]: the adjoint of `convolve` in H."""
    _, sources, lags = templates.shape
    frames = cells.shape[1]
    delayed = (shifted_templates(templates, pitches).T @ cells).reshape(sources, pitches, lags, frames)
    total = np.zeros((sources, pitches, frames), cells.dtype)
    for lag in range(min(lags, frames)):
        total[:, :, : frames - lag] += delayed[:, :, lag, lag:]
    return total


def onto_templates(cells: Floats, codes: Floats, lags: int) -> Floats:
    """Return sum_j,phi cells_i+phi,j H^phi_k,j-tau [I, K, taus]: the adjoint of `convolve` in W."""
    sources, pitches, _ = codes.shape
    bands = len(cells)
    shifted = (cells @ delayed_codes(codes, lags).T).reshape(bands, sources, pitches, lags)
    total = np.zeros((bands, sources, lags), cells.dtype)
    for pitch in range(pitches):
        total[: bands - pitch] += shifted[pitch:, :, pitch]
    return total


def code_gradient(data: Floats, model: Floats, templates: Floats, pitches: int, beta: float) -> tuple[Floats, Floats]:
    """Return the positive and negative terms of the beta-divergence's gradient for H (eq. 40)."""
    positive, negative = gradient_terms(data, model + FLOOR, beta)
    return onto_codes(positive, templates, pitches), onto_codes(negative, templates, pitches)


def template_gradient(data: Floats, model: Floats, codes: Floats, lags: int, beta: float) -> tuple[Floats, Floats]:
    """Return the positive and negative terms of the beta-divergence's gradient for W (eq. 34)."""
    positive, negative = gradient_terms(data, model + FLOOR, beta)
    return onto_templates(positive, codes, lags), onto_templates(negative, codes, lags)


def through_norm(templates: Floats, positive: Floats, negative: Floats) -> tuple[Floats, Floats]:
    """Return the gradient terms of a cost of W / |W_k|, at unit norm, from those of the cost of W (eq. 60)."""
    return (
        positive + templates * _sum_each(negative * templates),
        negative + templates * _sum_each(positive * templates),
    )


def unit_norm(templates: Floats) -> Floats:
    """Return W / |W_k|, with the 2-norm over bands and lags (eq. 43)."""
    return templates / np.sqrt(_sum_each(templates**2))


def step(factor: Floats, positive: Floats, negative: Floats, beta: float) -> Floats:
    """Return factor (negative / positive)^delta(beta) (eqs. 32, 33 and 39), kept above the denormal numbers."""
    ratio = np.divide(negative, positive, out=np.ones_like(factor), where=positive > 0)
    return np.maximum(factor * ratio ** majorisation_exponent(beta), SMALLEST)


def _sum_each(values: Floats) -> Floats:
    return values.sum(axis=(0, 2), keepdims=True)
