import numpy as np
import pytest

from iss_codec.nmf.divergence import beta_divergence
from iss_codec.separation.nmf2d import deconvolution as model2d
from iss_codec.separation.nmf2d import sliding_nmf, sparsity
from tests.separation.helpers import assert_descends, assert_gradient

BANDS, SOURCES, LAGS, PITCHES, FRAMES = 9, 2, 3, 4, 7
BETAS = [0, 0.3, 1, 1.5, 2, 2.7, 4]


@pytest.fixture
def problem():
    random = np.random.default_rng(0)
    templates = model2d.unit_norm(random.uniform(0.1, 1, (BANDS, SOURCES, LAGS)))
    return random.exponential(3, (BANDS, FRAMES)), templates, random.uniform(0.1, 1, (SOURCES, PITCHES, FRAMES))


def cost(data, templates, codes, beta):
    return beta_divergence(data, model2d.convolve(templates, codes) + model2d.FLOOR, beta)


def test_the_model_is_the_plain_sum(problem):
    _, templates, codes = problem
    expected = np.zeros((BANDS, FRAMES))
    for i, j, k, lag, pitch in np.ndindex(BANDS, FRAMES, SOURCES, LAGS, PITCHES):
        if i >= pitch and j >= lag:
            expected[i, j] += templates[i - pitch, k, lag] * codes[k, pitch, j - lag]
    np.testing.assert_allclose(model2d.convolve(templates, codes), expected)


@pytest.mark.parametrize("beta", BETAS)
def test_gradients(problem, beta):
    data, templates, codes = problem
    model = model2d.convolve(templates, codes)
    by_codes = model2d.code_gradient(data, model, templates, PITCHES, beta)
    by_templates = model2d.template_gradient(data, model, codes, LAGS, beta)
    assert_gradient(lambda h: cost(data, templates, h, beta), codes, by_codes)
    assert_gradient(lambda w: cost(data, w, codes, beta), templates, by_templates)
    normalised = model2d.through_norm(templates, *by_templates)
    assert_gradient(lambda w: cost(data, model2d.unit_norm(w), codes, beta), templates, normalised)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("beta", BETAS)
def test_the_majorised_updates_descend(problem, beta, sparse):
    data, templates, codes = problem
    rates = sparse * np.random.default_rng(1).exponential(0.5, codes.shape)
    costs = []
    for _ in range(30):
        costs.append(cost(data, templates, codes, beta) + np.sum(rates * codes))
        positive, negative = model2d.code_gradient(data, model2d.convolve(templates, codes), templates, PITCHES, beta)
        codes = model2d.step(codes, positive + rates, negative, beta)
        costs.append(cost(data, templates, codes, beta) + np.sum(rates * codes))
        terms = model2d.template_gradient(data, model2d.convolve(templates, codes), codes, LAGS, beta)
        templates = model2d.step(templates, *terms, beta)
    assert_descends(costs)


def test_the_means_of_inactive_codes_minimise_equation_56(problem):
    _, templates, codes = problem
    inactive = codes < 0.6
    units = np.eye(codes.size)[inactive.ravel()].reshape(-1, *codes.shape)
    columns = np.array([model2d.convolve(templates, unit).ravel() for unit in units])
    curvature = columns @ columns.T + np.diag(np.sum(columns**2, axis=1))
    slope, means, costs = np.random.default_rng(1).normal(0, 2, codes.shape), np.ones(codes.shape), []
    for _ in range(200):
        u = means[inactive]
        costs.append(slope[inactive] @ u + u @ curvature @ u / 2 - np.log(u).sum())
        means = sparsity.improve_means(means, slope, templates, inactive)
    assert_descends(costs)
    np.testing.assert_allclose(slope[inactive] + curvature @ u, 1 / u, rtol=1e-5)


def test_each_code_gets_its_own_finite_lambda(problem):
    data, templates, codes = problem
    codes[0] = 0
    rates = sparsity.AdaptiveSparsity(codes).update(model2d.convolve(templates, codes) - data, templates, codes)
    np.testing.assert_allclose(rates[1], 1 / codes[1])
    assert np.all(np.isfinite(rates) & (rates > 0)) and len(np.unique(rates[0])) == rates[0].size


@pytest.mark.parametrize(("power", "target"), [([1, 1], 8 / 3), ([1, 3], 4 / 3 + (4 + 4 / 3) / 3), ([1, 0], np.inf)])
def test_the_target_of_beta_grows_as_one_source_dominates(power, target):
    assert sliding_nmf.beta_target(np.array([power], float), np.eye(2)[:, None]) == pytest.approx(target)


def test_beta_adapts_up_to_its_limit(problem):
    def final_beta(limit):
        return sliding_nmf.deconvolve(
            problem[0], 2, sliding_nmf.Nmf2dSettings(beta_limit=limit, pitches=2, lags=2)
        ).beta

    assert final_beta(None) == 1
    assert final_beta(1.3) == pytest.approx(1.3)
    assert 8 / 3 <= final_beta(4) < 4


def test_an_octave_is_a_fixed_shift_and_no_power_is_lost():
    bands = sliding_nmf.log_frequency_bands(1025)
    np.testing.assert_allclose(bands.sum(axis=0), 1, rtol=1e-6)
    assert bands.sum(axis=1).min() > 0
    assert set(np.diff(bands[:, [100, 200, 400, 800]].argmax(axis=0))) == {sliding_nmf.BANDS_PER_OCTAVE}
