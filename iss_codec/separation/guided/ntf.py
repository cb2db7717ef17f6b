"""Weighted multichannel tensor factorisation: v_lfn ~ sum_jk q_ljf u_jk w_fk h_kn (Ozerov et al., eq. 18).

With a_lfk = w_fk sum_j q_ljf u_jk the model is the matrix product A @ H, so eqs. 19 to 21 follow by the chain rule
from the gradient with respect to A. The divergence is Itakura-Saito, and the weights b_n depend on the frame alone.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from iss_codec.nmf.divergence import gradient_terms
from iss_codec.nmf.updates import FLOOR, SMALLEST
from iss_codec.support.arrays import Floats

BLOCK_FRAMES = 32
"""Few enough that a block of the model stays in the cache."""


class Tensors(NamedTuple):
    """Q [L, J, F], U [J, K], W [F, K] and H [K, N], for L channels, J places in the stereo image and K components."""

    filters: Floats
    places: Floats
    patterns: Floats
    gains: Floats

    def images(self) -> Floats:
        """Return sum_j q_ljf u_jk [L, F, K]."""
        return self.filters.transpose(0, 2, 1) @ self.places

    def spectra(self) -> Floats:
        """Return A [L, F, K]."""
        return self.images() * self.patterns


def gradient(name: str, data: Floats, weights: Floats, tensors: Tensors) -> Floats:
    """Return the positive and negative terms [2, ...] of the gradient of eq. 11 for the tensor called `name`.

    `data` [N, L, F] is V + FLOOR for a V of mean 1, and the model has the same floor. For H the weights are left
    out: b_n multiplies both terms of frame n, so it cancels in the update, even where it is zero.
    """
    spectra = tensors.spectra().reshape(-1, len(tensors.gains))
    blocks = _model_terms(data.reshape(len(data), -1), spectra, tensors.gains)
    if name == "gains":
        return np.concatenate([[(term @ spectra).T for term in terms] for _, terms in blocks], axis=-1)
    weighted = (tensors.gains * weights).astype(data.dtype)
    totals = np.zeros((2, *spectra.T.shape), data.dtype)
    for frames, terms in blocks:
        for total, term in zip(totals, terms, strict=True):
            total += weighted[:, frames] @ term
    by_spectra = totals.transpose(0, 2, 1).reshape(2, *data.shape[1:], -1)
    if name == "patterns":
        return np.sum(by_spectra * tensors.images(), axis=1)
    by_images = by_spectra * tensors.patterns
    if name == "places":
        return np.sum(tensors.filters @ by_images, axis=1)
    return (by_images @ tensors.places.T).transpose(0, 1, 3, 2)


def update(name: str, data: Floats, weights: Floats, tensors: Tensors) -> Tensors:
    """Apply one of eqs. 19 to 22 with exponent 1, which never raises the cost. Zeros stay, and no others arise."""
    positive, negative = gradient(name, data, weights, tensors)
    old = getattr(tensors, name)
    new = old * np.divide(negative, positive, out=np.ones_like(old), where=positive > 0)
    return tensors._replace(**{name: np.maximum(new, SMALLEST * (old > 0))})


def rescale(tensors: Tensors) -> Tensors:
    """Return the same model with all scale in H: Q has mean 1 over l, U sums to 1 over j and W has mean 1 over f.

    Only a scale that all j share can move from Q into W, so Q's mean is taken over j too.
    """
    filters, places, patterns, gains = tensors
    by_bin = filters.mean(axis=(0, 1))
    by_component = places.sum(axis=0)
    patterns = patterns * by_bin[:, None]
    level = patterns.mean(axis=0)
    return Tensors(filters / by_bin, places / by_component, patterns / level, gains * (level * by_component)[:, None])


def _model_terms(data: Floats, spectra: Floats, gains: Floats) -> Iterator[tuple[slice, tuple[Floats, Floats]]]:
    """Yield blocks of frames, each with 1 / model and data / model^2 [n, L F]."""
    columns = np.ascontiguousarray(spectra.T)
    for first in range(0, len(data), BLOCK_FRAMES):
        frames = slice(first, first + BLOCK_FRAMES)
        model = gains[:, frames].T @ columns
        model += FLOOR
        yield frames, gradient_terms(data[frames], model, 0)
