"""A hidden Markov chain with Gaussian-mixture emissions: its likelihood, its posteriors and Baum-Welch training.

Equation numbers are those of Grais and Erdogan. There are Q states of K Gaussians, and T frames of D features.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from iss_codec.support.arrays import Floats
from iss_codec.support.jit import exact

STATES = 4
GAUSSIANS = 8
ITERATIONS = 15
SEQUENCE_FRAMES = 1000
"""Longer sequences are cut, which bounds the memory and gives the start probabilities more than one frame."""
LEAST_VARIANCE = 0.1


class Chain(NamedTuple):
    """Start [Q] and transition [Q, Q] probabilities; weights [Q, K], means and diagonal variances [Q, K, D]."""

    start: Floats
    transitions: Floats
    weights: Floats
    means: Floats
    variances: Floats


class Inference(NamedTuple):
    """The result of the forward-backward algorithm on one sequence."""

    likelihood: float
    """log p(x_1..T) (eq. 22)."""
    shares: Floats
    """The posterior [Q, K, T] of each Gaussian in each frame."""
    moves: Floats
    """The expected number [Q, Q] of steps from each state to each."""


def infer(chain: Chain, features: Floats) -> Inference:
    """Run the forward-backward algorithm on one sequence [D, T]."""
    densities = log_weighted_densities(chain, features)
    emissions = logsumexp(densities, axis=1)
    peaks = emissions.max(axis=0)
    relative = np.ascontiguousarray(np.exp(emissions - peaks).T)
    scales, states, moves = _forward_backward(chain.start, np.ascontiguousarray(chain.transitions), relative)
    shares = states.T[:, None] * np.exp(densities - emissions[:, None])
    return Inference(float(np.sum(np.log(scales) + peaks)), shares, moves)


def log_weighted_densities(chain: Chain, features: Floats) -> Floats:
    """Return log(w_qk N(x_t; mu_qk, Sigma_qk)) [Q, K, T] (eq. 23), with the square expanded into matrix products."""
    precisions = 1 / chain.variances
    constant = np.sum(np.log(2 * np.pi * chain.variances) + precisions * chain.means**2, axis=2)
    distances = precisions @ features**2 - 2 * (precisions * chain.means) @ features
    return (np.log(chain.weights) - constant / 2)[..., None] - distances / 2


@exact
def _forward_backward(start: Floats, transitions: Floats, emissions: Floats) -> tuple[Floats, Floats, Floats]:
    """Return p(x_t | x_1..t-1) [T], p(q_t | x_1..T) [T, Q] and the expected moves, from p(x_t | q) [T, Q].

    These are eqs. 25 and 26, with each alpha_t scaled to a sum of 1 and each beta_t by the same factors.
    """
    frames, count = emissions.shape
    scales, alpha, beta = np.zeros(frames), np.zeros((frames, count)), np.zeros((frames, count))
    moves = np.zeros((count, count))
    for t in range(frames):
        for j in range(count):
            reached = start[j] if t == 0 else 0.0
            for i in range(count if t else 0):
                reached += alpha[t - 1, i] * transitions[i, j]
            alpha[t, j] = reached * emissions[t, j]
            scales[t] += alpha[t, j]
        for j in range(count):
            alpha[t, j] /= scales[t]
    for j in range(count):
        beta[frames - 1, j] = 1.0
    for t in range(frames - 1, 0, -1):
        for i in range(count):
            for j in range(count):
                onward = transitions[i, j] * emissions[t, j] * beta[t, j] / scales[t]
                beta[t - 1, i] += onward
                moves[i, j] += alpha[t - 1, i] * onward
    return scales, alpha * beta, moves


def baum_welch(features: Floats, lengths: list[int]) -> Chain:
    """Fit a fully connected chain to sequences laid end to end in [D, T]."""
    pieces = [min(SEQUENCE_FRAMES, length - first) for length in lengths for first in range(0, length, SEQUENCE_FRAMES)]
    sequences = np.split(features, np.cumsum(pieces)[:-1], axis=1)
    mean, variance = features.mean(axis=1), features.var(axis=1) + LEAST_VARIANCE
    means = _starting_means(np.ascontiguousarray(features.T))
    uniform = (np.full(shape, 1 / shape[-1]) for shape in ((STATES,), (STATES, STATES), (STATES, GAUSSIANS)))
    start, transitions, weights = uniform
    chain = Chain(start, transitions, weights, means, np.broadcast_to(variance, means.shape))
    for _ in range(ITERATIONS):
        chain = reestimate(chain, sequences, mean, variance)
    return chain


def reestimate(chain: Chain, sequences: list[Floats], mean: Floats, variance: Floats) -> Chain:
    """Return the chain after one step of Baum-Welch on sequences [D, T].

    Every estimate starts from one pseudo-observation at the overall `mean` and `variance` [D], so that none is left
    undefined. With n, s and r the sums of 1, x and (x - old mu)^2 under a Gaussian's posterior,

        mu = (s + mean) / (n + 1),    Sigma = max((r + (mu - mean)^2 + variance) / (n + 1), LEAST_VARIANCE).
    """
    starts, moves, counts = (np.ones_like(values) for values in chain[:3])
    sums, squares = np.zeros((2, *chain.means.shape))
    for features in sequences:
        found = infer(chain, features)
        starts += found.shares[..., 0].sum(axis=1)
        moves += found.moves
        counts += found.shares.sum(axis=2)
        sums += found.shares @ features.T
        squares += found.shares @ (features**2).T
    frames = counts[..., None]
    means = (sums + mean) / frames
    scatter = squares - 2 * chain.means * sums + (frames - 1) * chain.means**2
    variances = np.maximum((scatter + (means - mean) ** 2 + variance) / frames, LEAST_VARIANCE)
    return Chain(_to_one(starts), _to_one(moves), _to_one(counts), means, variances)


def _to_one(counts: Floats) -> Floats:
    return counts / counts.sum(axis=-1, keepdims=True)


def _starting_means(frames: Floats) -> Floats:
    """Return [Q, K, D]: k-means of frames [T, D] into states, and again within each. Too few clusters are repeated."""
    from scipy.cluster.vq import kmeans, vq

    states = vq(frames, kmeans(frames, STATES, iter=1, seed=0)[0])[0]
    members = [frames[states == state] for state in np.resize(np.unique(states), STATES)]
    centres = [kmeans(each, min(GAUSSIANS, len(each)), iter=1, seed=0)[0] for each in members]
    return np.stack([np.resize(each, (GAUSSIANS, frames.shape[1])) for each in centres])
