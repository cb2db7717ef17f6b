import numpy as np
import pytest

from iss_codec.nmf.divergence import beta_divergence, majorisation_exponent
from iss_codec.nmf.initialise import random_factors
from iss_codec.nmf.updates import Factorisation, Observation, factorise
from tests.nmf.matrices import low_rank, plain_bases, plain_gains

every_beta = pytest.mark.parametrize("beta", [-0.5, 0, 0.5, 1, 1.5, 2, 3])


@every_beta
@pytest.mark.parametrize("shape", [(1, 1, 1), (45, 70, 3), (64, 32, 8), (7, 97, 19), (401, 803, 5)])
def test_an_update_matches_the_formula(beta, shape):
    data = low_rank(*shape)[0]
    bases, gains = random_factors(data, shape[2])
    result = factorise(Observation(data, floor=0.01), bases, gains, beta, 3)
    for _ in range(3):
        bases = plain_bases(data, bases, gains, beta, majorisation_exponent(beta), floor=0.01 * data.mean())
        gains = plain_gains(data, bases, gains, beta, majorisation_exponent(beta), floor=0.01 * data.mean())
    np.testing.assert_allclose(result[0], bases, rtol=1e-4)
    np.testing.assert_allclose(result[1], gains, rtol=1e-4)


@every_beta
def test_a_penalty_is_in_the_callers_units_and_lasts_one_update(beta):
    data = 7 * low_rank()[0]
    bases, gains = random_factors(data, 4)
    on_bases, on_gains = (3 * bases, 2.0), (5.0, gains[::-1])
    run = Factorisation(data, bases, gains, beta, exponent=0.7)
    run.update_bases(on_bases)
    run.update_gains(on_gains)
    run.update_gains()
    bases = plain_bases(data, bases, gains, beta, 0.7, on_bases)
    gains = plain_gains(data, bases, plain_gains(data, bases, gains, beta, 0.7, on_gains), beta, 0.7)
    np.testing.assert_allclose(run.bases, bases, rtol=1e-4)
    np.testing.assert_allclose(run.gains, gains, rtol=1e-4)


@every_beta
def test_the_cost_falls_at_every_iteration(beta):
    data = low_rank()[0]
    run = Factorisation(data, *random_factors(data, 3), beta)
    costs = []
    for _ in range(40):
        run.iterate(1)
        costs.append(beta_divergence(data, run.bases @ run.gains, beta))
    assert np.all(np.diff(costs) < 0)


@every_beta
@pytest.mark.parametrize("level", [1e-30, 1e30])
def test_the_level_does_not_matter(beta, level):
    data = low_rank()[0]
    bases, gains = factorise(data, *random_factors(data, 3), beta, 10)
    scaled = data * np.float32(level)
    scaled_bases, scaled_gains = factorise(scaled, *random_factors(scaled, 3), beta, 10)
    np.testing.assert_allclose(scaled_bases, bases, rtol=1e-3)
    np.testing.assert_allclose(scaled_gains / level, gains, rtol=1e-3)


@every_beta
@pytest.mark.parametrize("level", [0, 1e-42, 1])
def test_zeros_and_denormals_are_harmless(beta, level):
    data, bases, gains = low_rank()
    data[3], data[:, 5], bases[7], bases[:, 1], gains[:, 9] = 0, 0, 0, 0, 0
    data, gains = data * np.float32(level), gains * np.float32(level or 1)
    before = [array.copy() for array in (data, bases, gains)]
    new_bases, new_gains = factorise(data, bases, gains, beta, 50)
    assert np.isfinite(new_bases).all() and np.isfinite(new_gains).all()
    assert not new_bases[bases == 0].any() and not new_gains[gains == 0].any()
    assert (new_bases @ new_gains)[3].max() <= 1e-3 * level
    for array, copy in zip((data, bases, gains), before, strict=True):
        np.testing.assert_array_equal(array, copy)


@pytest.mark.parametrize("shape", [(5, 6, 0), (5, 0, 2), (0, 6, 2)])
def test_empty_dimensions_are_allowed(shape):
    bands, frames, rank = shape
    bases, gains = factorise(np.ones((bands, frames)), np.ones((bands, rank)), np.ones((rank, frames)), 0.5, 2)
    assert bases.shape == (bands, rank) and gains.shape == (rank, frames)


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf])
@pytest.mark.parametrize("which", range(3))
def test_bad_values_are_refused(bad, which):
    arrays = low_rank()
    arrays[which][0, 0] = bad
    with pytest.raises(ValueError, match="finite and non-negative"):
        factorise(*arrays, 1, 1)


def test_mismatched_shapes_are_refused():
    data, bases, gains = low_rank()
    with pytest.raises(ValueError, match="do not multiply"):
        factorise(data, bases, gains[:, 1:], 1, 1)


def test_a_floor_of_zero_is_refused():
    with pytest.raises(ValueError, match="floor"):
        Observation(low_rank()[0], floor=0)
