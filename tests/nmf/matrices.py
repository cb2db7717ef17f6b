"""Small seeded matrices, every constraint, and the textbook update that the fast ones are tested against."""

import itertools

import numpy as np
import pytest

from iss_codec.nmf.constraints import Constraint, Measure, Side
from iss_codec.nmf.divergence import gradient_terms


def low_rank(bands=45, frames=70, rank=3, seed=0):
    """Return (X, B, G) with sparse factors and X = B @ G times 5 % noise."""
    random = np.random.default_rng(seed)
    bases, gains = random.gamma(0.5, size=(bands, rank)) + 0.01, random.gamma(0.5, size=(rank, frames)) + 0.01
    data = bases @ gains * random.gamma(400, 1 / 400, (bands, frames))
    return data.astype(np.float32), bases.astype(np.float32), gains.astype(np.float32)


def plain_gains(data, bases, gains, beta, exponent, penalty=(0, 0), floor=0):
    """Return G after one update in float64."""
    bases = bases.astype(np.float64)
    positive, negative = gradient_terms(data + floor, bases @ gains + floor, beta)
    return gains * ((bases.T @ negative + penalty[1]) / (bases.T @ positive + penalty[0])) ** exponent


def plain_bases(data, bases, gains, beta, exponent, penalty=(0, 0), floor=0):
    """Return B after one update in float64."""
    return plain_gains(data.T, gains.T, bases.T, beta, exponent, [np.transpose(term) for term in penalty], floor).T


CONSTRAINTS = [Constraint(*form) for form in itertools.product(Measure, (False, True), (0, 1, 2), Side)]
every_constraint = pytest.mark.parametrize(
    "constraint", CONSTRAINTS, ids=lambda c: f"{c.measure.name}-log{c.logarithmic:d}-p{c.power}-{c.factor.name}"
)
