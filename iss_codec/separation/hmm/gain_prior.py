"""A hidden Markov model with Gaussian-mixture emissions as a prior on one source's gains G [D, T].

It describes x_t = log(g_t / |g_t|), which no level changes. Equation numbers are those of Grais and Erdogan.
"""

import numpy as np

from iss_codec.separation.hmm.markov import Chain, infer
from iss_codec.support.arrays import Floats

SOFTEST = 1e-8
"""Added to g / |g| under the logarithm. Unused gains sink without limit, and how far they get means nothing."""


def log_normalise(gains: Floats) -> Floats:
    """Return x [D, T], which is never positive. A column of zeros has no direction, and gets the least values."""
    return np.log((gains / _norms(gains) + SOFTEST) / (1 + SOFTEST))


def feature_terms(prior: Chain, features: Floats) -> tuple[Floats, Floats]:
    """Return the gradient r = sum posterior (x - mu) / variance of -log p in x, as its terms in -mu and in -x."""
    shares = infer(prior, features).shares.reshape(-1, features.shape[1])
    means, precisions = (values.reshape(-1, len(features)).T for values in (prior.means, 1 / prior.variances))
    return (precisions * -means) @ shares, -features * (precisions @ shares)


def prior_terms(prior: Chain, gains: Floats) -> tuple[Floats, Floats]:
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
