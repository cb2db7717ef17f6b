"""The two things that hmmlearn does for the gain prior: Baum-Welch training and the forward-backward algorithm."""

import numpy as np
from hmmlearn.base import BaseHMM, ConvergenceMonitor
from hmmlearn.hmm import GMMHMM
from scipy.cluster.vq import kmeans, vq

from iss_codec.support.arrays import Floats

STATES = 4
GAUSSIANS = 8
ITERATIONS = 15
SEQUENCE_FRAMES = 1000
"""hmmlearn holds frames x states x Gaussians x dimensions numbers for a sequence, so long ones are cut."""
LEAST_VARIANCE = 0.1


class _GivenEmissions(BaseHMM):
    """A chain whose "observations" are each state's log-likelihood already."""

    def _compute_log_likelihood(self, emissions: Floats) -> Floats:
        return emissions


class _Regularised(GMMHMM):
    """Keeps the starting point that it is given, and lets no variance collapse."""

    def _init(self, features: Floats, lengths: object = None) -> None:
        self._check_and_set_n_features(features)

    def _do_mstep(self, stats: dict[str, Floats]) -> None:
        super()._do_mstep(stats)
        self.covars_: Floats = np.maximum(self.covars_, LEAST_VARIANCE)


class _EveryIteration(ConvergenceMonitor):
    """Neither stops nor warns when the likelihood dips, as it may under priors on the parameters."""

    def report(self, log_prob: float) -> None:
        self.history.append(log_prob)
        self.iter += 1

    @property
    def converged(self) -> bool:
        return self.iter == self.n_iter


def state_posteriors(start: Floats, transitions: Floats, emissions: Floats) -> tuple[float, Floats]:
    """Return the log-likelihood and p(q_t | all frames) [Q, T], from log p(x_t | q) [Q, T]."""
    chain = _GivenEmissions(len(start))
    chain.startprob_, chain.transmat_ = start, transitions
    likelihood, states = chain.score_samples(np.ascontiguousarray(emissions.T))
    return likelihood, states.T


def baum_welch(features: Floats, lengths: list[int]) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Fit a fully connected chain to sequences laid end to end in [T, D]. Return the fields of a GainPrior.

    Every estimate starts from one imagined frame at the overall mean and variance, so that none is left undefined.
    """
    mean, variance = features.mean(axis=0), features.var(axis=0) + LEAST_VARIANCE
    counts = {"startprob_prior": 2.0, "transmat_prior": 2.0, "weights_prior": 2.0, "means_weight": 1.0}
    spread = {"covars_prior": -1.0, "covars_weight": variance / 2}
    chain = _Regularised(STATES, GAUSSIANS, means_prior=mean, n_iter=ITERATIONS, init_params="", **counts, **spread)
    chain.monitor_ = _EveryIteration(0, ITERATIONS, False)
    chain.startprob_ = np.full(STATES, 1 / STATES)
    chain.transmat_ = np.full((STATES, STATES), 1 / STATES)
    chain.weights_ = np.full((STATES, GAUSSIANS), 1 / GAUSSIANS)
    chain.means_ = _starting_means(features)
    chain.covars_ = np.broadcast_to(variance, chain.means_.shape)
    pieces = [min(SEQUENCE_FRAMES, length - first) for length in lengths for first in range(0, length, SEQUENCE_FRAMES)]
    chain.fit(features, pieces)
    return chain.startprob_, chain.transmat_, chain.weights_, chain.means_, chain.covars_


def _starting_means(features: Floats) -> Floats:
    """Return [Q, K, D]: k-means into states, and again within each. Too few clusters are repeated."""
    states = vq(features, kmeans(features, STATES, iter=1, seed=0)[0])[0]
    members = [features[states == state] for state in np.resize(np.unique(states), STATES)]
    centres = [kmeans(frames, min(GAUSSIANS, len(frames)), iter=1, seed=0)[0] for frames in members]
    return np.stack([np.resize(each, (GAUSSIANS, features.shape[1])) for each in centres])
