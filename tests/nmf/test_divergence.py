import numpy as np
import pytest

from iss_codec.nmf.divergence import beta_divergence, gradient_terms, majorisation_exponent

DATA, MODEL, DIRECTION = np.random.default_rng(0).uniform(0.2, 3, (3, 4, 5))
every_beta = pytest.mark.parametrize("beta", [-1, 0, 0.5, 1, 2, 3])


@every_beta
def test_it_is_zero_at_the_data_and_homogeneous(beta):
    assert beta_divergence(DATA, DATA, beta) == pytest.approx(0, abs=1e-12)
    cost = beta_divergence(DATA, MODEL, beta)
    assert cost > 0
    assert beta_divergence(3 * DATA, 3 * MODEL, beta) == pytest.approx(3.0**beta * cost)


@every_beta
def test_it_is_continuous_in_beta(beta):
    assert beta_divergence(DATA, MODEL, beta + 1e-6) == pytest.approx(beta_divergence(DATA, MODEL, beta), rel=1e-4)


@every_beta
def test_the_gradient_matches_finite_differences(beta):
    positive, negative = gradient_terms(DATA, MODEL, beta)
    above, below = (beta_divergence(DATA, MODEL + step * DIRECTION, beta) for step in (1e-6, -1e-6))
    assert np.sum((positive - negative) * DIRECTION) == pytest.approx((above - below) / 2e-6, rel=1e-6)


def test_the_exponents():
    assert [majorisation_exponent(beta) for beta in (-2, 0, 1, 1.5, 2, 3)] == [0.25, 0.5, 1, 1, 1, 0.5]
