"""A hidden Markov model with Gaussian-mixture emissions as a prior on one source's gains G [D, T].

It describes x_t = log(g_t / |g_t|), which no level changes. Equation numbers are those of Grais and Erdogan.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from iss_codec.support.arrays import Floats

SOFTEST = 1e-8
"""Added to g / |g| under the logarithm. Unused gains sink without limit, and how far they get means nothing."""


class GainPrior(NamedTuple):
    """Start [Q] and transition [Q, Q] probabilities; weights [Q, K], means and diagonal variances [Q, K, D]."""

    start: Floats
    transitions: Floats
    weights: Floats
    means: Floats
    variances: Floats


def log_normalise(gains: Floats) -> Floats:
    """Return x [D, T], which is never positive. A column of zeros has no direction, and gets the least values."""
    return np.log((gains / _norms(gains) + SOFTEST) / (1 + SOFTEST))


def posteriors(prior: GainPrior, features: Floats) -> tuple[float, Floats]:
    """Return log p(x_1..T) (eq. 22) and each Gaussian's posterior [Q K, T], by the forward-backward algorithm."""
    from iss_codec.separation.markov import state_posteriors

    densities = _log_weighted_densities(prior, features)
    emissions = logsumexp(densities, axis=1)
    likelihood, states = state_posteriors(prior.start, prior.transitions, emissions)
    return likelihood, (states[:, None] * np.exp(densities - emissions[:, None])).reshape(-1, features.shape[1])


def feature_terms(prior: GainPrior, features: Floats) -> tuple[Floats, Floats]:
    """Return the gradient r = sum posterior (x - mu) / variance of -log p in x, as its terms in -mu and in -x."""
    _, shares = posteriors(prior, features)
    means, precisions = (values.reshape(-1, len(features)).T for values in (prior.means, 1 / prior.variances))
    return (precisions * -means) @ shares, -features * (precisions @ shares)


def prior_terms(prior: GainPrior, gains: Floats) -> tuple[Floats, Floats]:
    """Return the positive and negative terms [D, T] of the gradient of -log p(x_1..T) (eqs. 27 to 31).

    With r the gradient in x and e = g / |g|, that in g_a is

        (s_a - e_a sum_d e_d s_d) / |g|,    s_d = r_d / (e_d + SOFTEST).

    Eqs. 30 and 31 keep only d = a of that sum. All of it belongs there, because |g| is in every x_d.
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


def _log_weighted_densities(prior: GainPrior, features: Floats) -> Floats:
    """Return log(w_qk N(x_t; mu_qk, Sigma_qk)) [Q, K, T] (eq. 23), with the square expanded into matrix products."""
    precisions = 1 / prior.variances
    constant = np.sum(np.log(2 * np.pi * prior.variances) + precisions * prior.means**2, axis=2)
    distances = precisions @ features**2 - 2 * (precisions * prior.means) @ features
    return (np.log(prior.weights) - constant / 2)[..., None] - distances / 2
