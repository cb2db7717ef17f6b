"""How many components each source gets, by automatic relevance determination (ARD).

This is l1-ARD from Tan and Fevotte, "Automatic relevance determination in nonnegative matrix factorization with the
beta-divergence", IEEE TPAMI 2013, with beta = 1. Basis i and gain i share an exponential prior with mean lambda_i,
which has an inverse-gamma prior (a, b). Components that the data does not need shrink away.

One run on each source ranks its components. Models of every size are then cut from that ranking.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iss_codec.nmf.divergence import beta_divergence
from iss_codec.nmf.initialise import random_factors
from iss_codec.nmf.updates import Factorisation, Observation, factorise
from iss_codec.support.arrays import Floats

PRIOR_SHAPE = 5.0
"""The prior's shape a. Its effect is slight while it is small beside F + T."""
WARM_UP = 20
"""Plain iterations before the prior applies. Their residual gives the dispersion."""
AUDIBLE = 1e-5
"""A source whose mean magnitude is below this share of the loudest one's (-100 dB) counts as silent."""
OVERDISPERSION = 4.0
"""Neighbouring cells of a spectrogram are not independent. Without this factor hardly any component is pruned."""


@dataclass(frozen=True)
class RankedModel:
    """A source's components, the most relevant first. `relevance` [K] is each one's share of the model's sum.

    `complexity` is the divergence of the model from its best fit by one component, over its sum. Near 0, the
    components are copies of one another that ARD has yet to merge.
    """

    data: Observation
    bases: Floats
    gains: Floats
    relevance: Floats
    complexity: float

    def reduced(self, count: int, iterations: int = 30) -> tuple[Floats, Floats]:
        """Return (B, G) with `count` components, refitted from the most relevant ones."""
        if not 0 <= count <= len(self.relevance):
            raise ValueError(f"{count} components were asked of a model with {len(self.relevance)}")
        # A little of a random start lets each component take over from the dropped ones, and revives pruned ones.
        spare_bases, spare_gains = random_factors(self.bases @ self.gains, count)
        bases, gains = self.bases[:, :count], self.gains[:count]
        return factorise(self.data, bases + 0.1 * spare_bases, gains + 0.1 * spare_gains, 1, iterations)


def rank_components(data: Floats, components: int, iterations: int = 60, seed: int = 0) -> RankedModel:
    """Run ARD on magnitudes [F, T] with `components` candidates, the most that the source can be given."""
    observation = Observation(data)
    bases, gains = factorise(observation, *random_factors(data, components, seed), 1, WARM_UP)
    if observation.level > 0 and components > 0:
        bases, gains = _shrink(observation, data, bases, gains, iterations)
    basis_mean = bases.mean(axis=0, dtype=np.float64)
    mass = basis_mean * gains.sum(axis=1, dtype=np.float64)
    order = np.argsort(-mass, kind="stable")
    bases = (bases / np.where(basis_mean > 0, basis_mean, 1)).astype(np.float32)
    gains = (gains * basis_mean[:, None]).astype(np.float32)
    relevance = mass[order] / (mass.sum() or 1)
    return RankedModel(observation, bases[:, order], gains[order], relevance, _complexity(bases @ gains))


def share_components(models: Sequence[RankedModel], total: int) -> list[int]:
    """Return each source's number of components: none if it is silent, else at least one.

    The rest go one at a time to the source with the most left to explain. The counts add up to `total` unless there
    are more audible sources or fewer candidates than that, and none falls when the total rises.
    """
    loudest = max((model.data.level for model in models), default=0)
    counts = [int(model.data.level > AUDIBLE * loudest and len(model.relevance) > 0) for model in models]
    claims = [
        (-claim, rank, source)
        for source, model in enumerate(models)
        if counts[source]
        for rank, claim in enumerate(_claims(model, loudest)[1:])
    ]
    for _, _, source in sorted(claims)[: max(total - sum(counts), 0)]:
        counts[source] += 1
    return counts


def _claims(model: RankedModel, loudest: float) -> Floats:
    """Return, for each component, complexity (relevance from it on) / rank * sqrt(level / loudest): its priority."""
    unexplained = model.complexity * np.cumsum(model.relevance[::-1])[::-1]
    return unexplained / np.arange(1, len(unexplained) + 1) * np.sqrt(model.data.level / loudest)


def _complexity(model: Floats) -> float:
    """Return d(V | r c) for the model V scaled to sum to 1, with r and c its row and column sums."""
    shares = model / (model.sum(dtype=np.float64) or np.float64(1))
    return max(beta_divergence(shares, np.outer(shares.sum(axis=1), shares.sum(axis=0)), 1), 0.0)


def _shrink(
    observation: Observation, data: Floats, bases: Floats, gains: Floats, iterations: int
) -> tuple[Floats, Floats]:
    """Iterate with phi / lambda_i added to each denominator, for lambda_i = (|b_i| + |g_i| + b) / (F + T + a + 1).

    |.| is the sum. The dispersion phi is OVERDISPERSION times the mean deviance, and
    b = sqrt((a - 1) (a - 2) mean(X) / K).
    """
    level, floor = observation.level, observation.floor
    model = bases @ (gains / np.float64(level))
    dispersion = (
        OVERDISPERSION * 2 * level * beta_divergence(data / np.float64(level) + floor, model + floor, 1) / data.size
    )
    scale = np.sqrt((PRIOR_SHAPE - 1) * (PRIOR_SHAPE - 2) * level / len(gains))
    strength = max(dispersion, 0) * (sum(data.shape) + PRIOR_SHAPE + 1)
    # The prior is least when a basis and its gains have equal sums.
    split = np.sqrt(gains.sum(axis=1, dtype=np.float64) / bases.sum(axis=0, dtype=np.float64))
    split[split == 0] = 1
    run = Factorisation(observation, bases * split, gains / split[:, None], 1)
    for _ in range(iterations):
        slope = strength / (run.basis_factor.sums() + run.gain_factor.sums() + scale)
        run.update_bases((slope, 0.0))
        run.update_gains((slope[:, None], 0.0))
    return run.bases, run.gains
