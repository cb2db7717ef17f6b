"""A hidden Markov model with Gaussian-mixture emissions as a prior on one source's gains G [D, T].

It describes x_t = log(g_t / |g_t|), which is the same at any level. Equation numbers are those of Grais and Erdogan.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from iss_codec.separation.hmm.markov import Chain, infer
from iss_codec.support.arrays import Floats

SOFTEST = 1e-8
"""Added to g / |g| under the logarithm. Unused gains tend to 0, and their logarithms would dominate."""


class PriorPenalty(NamedTuple):
    """How a prior acts on the gains: the terms of its gradient, and its weight, the lambda of eq. 10."""

    terms: Callable[[Chain, Floats], tuple[Floats, Floats]]
    weight: float


def log_normalise(gains: Floats) -> Floats:
    """Return x [D, T], which is never positive. A column of zeros has no direction, and gets the least values."""
    return np.log((gains / _norms(gains) + SOFTEST) / (1 + SOFTEST))


def feature_terms(prior: Chain, features: Floats) -> tuple[Floats, Floats]:
    """Return the gradient r = sum posterior (x - mu) / variance of -log p in x, as its terms in -mu and in -x."""
    shares = infer(prior, features).shares.reshape(-1, features.shape[1])
    means, precisions = (values.reshape(-1, len(features)).T for values in (prior.means, 1 / prior.variances))
    return (precisions * -means) @ shares, -features * (precisions @ shares)


def printed_terms(prior: Chain, gains: Floats) -> tuple[Floats, Floats]:
    """Return the positive and negative terms [D, T] of eqs. 30 and 31, which stand for the gradient of -log p(x_1..T).

    They are r_a dx_a / dg_a = r_a (1 / g_a - g_a / |g|^2), where r is the gradient in x. That leaves out how g_a moves
    the other features through |g|, and it separates better than the exact gradient.
    """
    norms = _norms(gains)
    directions = gains / norms
    up, down = feature_terms(prior, log_normalise(gains))
    own = 1 / (directions + SOFTEST)
    return (up * own + down * directions) / norms, (down * own + up * directions) / norms


def exact_terms(prior: Chain, gains: Floats) -> tuple[Floats, Floats]:
    """Return the positive and negative terms [D, T] of the true gradient of -log p(x_1..T) (eqs. 27 to 29).

    With r the gradient in x and e = g / |g|, that in g_a is

        (s_a - e_a sum_d e_d s_d) / |g|,    s_d = r_d / (e_d + SOFTEST).
    """
    norms = _norms(gains)
    directions = gains / norms
    up, down = (term / (directions + SOFTEST) for term in feature_terms(prior, log_normalise(gains)))
    positive = up + directions * np.sum(directions * down, axis=0)
    negative = down + directions * np.sum(directions * up, axis=0)
    return positive / norms, negative / norms


def _norms(gains: Floats) -> Floats:
    norms = np.linalg.norm(gains.astype(np.float64), axis=0)
    return np.where(norms > 0, norms, np.inf)
