"""The paper search's shortcuts, each against the decoder or the plain formula."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from iss_codec.codec.format.container import Header
from iss_codec.codec.modes.factorised.synthesis import estimate, model_variances
from iss_codec.codec.modes.paper import parameters
from iss_codec.codec.modes.paper.analysis import analyse_segment
from iss_codec.codec.modes.paper.objective import Objective
from iss_codec.codec.modes.paper.residual import ResidualFit, _cheapest_path
from iss_codec.codec.modes.paper.sources import KEEP_ALL, MEAN, binarise
from iss_codec.codec.modes.paper.trials import Recipe, Trials
from iss_codec.codec.tools.overlap import SegmentAudio
from iss_codec.codec.tools.refinement import write_correction
from iss_codec.dsp import lapped
from iss_codec.synthetic import synthesise_song

STEMS = np.stack(list(synthesise_song(2, 16_000, 2).values()))
HEADER = Header(16_000, 2, STEMS.shape[-1], 1 << 15, tuple(map(str, range(len(STEMS)))), (None,) * len(STEMS), b"")
EXCERPT = SegmentAudio(HEADER, 0, STEMS, STEMS.sum(axis=0), np.zeros((len(STEMS), 1), bool))


@pytest.fixture(scope="module")
def trials():
    objective = Objective(np.full(len(STEMS), 1 / len(STEMS)), np.full(len(STEMS), 1e-9))
    return Trials(analyse_segment(EXCERPT), objective, 3)


def spectral_errors(model):
    """Filter the mixture's coefficients with the decoder's variances."""
    mixture, stems = (lapped.analyse_both(samples, model.grid.hop) for samples in (EXCERPT.mixture, STEMS))
    variances = model_variances(model, mixture)[:, ::2].transpose(1, 0, 2)
    masks = np.repeat(variances / variances.sum(axis=0), np.diff(model.grid.edges), axis=-1)
    return np.square(masks[:, None] * mixture[:, None] - stems).sum(axis=(0, 2, 3, 4)) / 2


def fit_of(trials, recipe):
    return ResidualFit(trials.analysis, *trials.refined(recipe), trials.sources[recipe.size].counts)


@pytest.mark.parametrize("constraint", [None, *parameters.CONSTRAINTS[::5]])
def test_the_fast_score_is_the_decoders_error(trials, constraint):
    recipe = Recipe(3, constraint=constraint)
    model = trials.model(recipe)
    assert trials.cost(recipe) == pytest.approx(trials.objective.cost(spectral_errors(model)), abs=1e-3)
    real = np.square(estimate(model, EXCERPT.mixture, range(len(STEMS))) - STEMS).sum(axis=(1, 2))
    assert 0 < trials.cost(recipe) - trials.objective.cost(real) < 1.5


@pytest.mark.parametrize("floor", [0, 3])
def test_the_residual_model_lowers_the_decoders_error_as_it_claims(trials, floor):
    recipe = Recipe(3, floor=floor)
    fit = fit_of(trials, recipe)
    for _ in range(3):
        fit.sweep(trials.objective.importance(fit.errors()), 1e-4)
    errors = spectral_errors(replace(trials.model(recipe), correction=fit.correction()))
    np.testing.assert_allclose(fit.errors(), errors, rtol=2e-3)
    assert trials.objective.cost(errors) < trials.cost(recipe) - 0.3


def test_a_higher_price_buys_fewer_steps(trials):
    sizes = []
    for price in (1e-5, 1e-3, 1e3):
        fit = fit_of(trials, Recipe(2))
        fit.sweep(trials.objective.importance(fit.errors()), price)
        sizes.append(len(write_correction(fit.correction())))
    assert sizes[0] > sizes[1] > sizes[2]
    assert not fit.correction().bases.any()


def test_the_path_is_the_cheapest_of_all():
    random = np.random.default_rng(0)
    costs, moves = random.random((3, 6), np.float32), random.random((3, 3), np.float32)

    def total(path):
        return costs[path, range(6)].sum() + moves[(1, *path[:-1]), path].sum()

    assert tuple(_cheapest_path(costs, moves)) == min(product(range(3), repeat=6), key=total)


def test_thresholds_follow_the_paper_at_contrast_0():
    rows = np.random.default_rng(0).lognormal(sigma=3, size=(4, 50))
    for threshold in (-15, -30, -60):
        expected = 10 * np.log10(rows**2 / np.max(rows**2)) > threshold
        np.testing.assert_array_equal(binarise(rows, threshold, 0), expected)
    np.testing.assert_array_equal(binarise(rows, MEAN, 0), rows > rows.sum(axis=1, keepdims=True) / 50)
    assert binarise(rows, KEEP_ALL, 0).all()


def test_at_contrast_1_the_level_of_a_column_does_not_matter():
    rows = np.random.default_rng(0).lognormal(sigma=2, size=(4, 50))
    np.testing.assert_array_equal(binarise(rows * 2.0 ** np.arange(50), -15, 1), binarise(rows, -15, 1))


def test_the_importance_is_the_gradient_of_the_cost():
    objective, errors = Objective(np.array([0.2, 0.8]), np.array([1.0, 0.1])), np.array([3.0, 0.5])
    slopes = [(objective.cost(errors + step) - objective.cost(errors - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(objective.importance(errors), slopes, rtol=1e-6)


def test_the_grid_is_the_papers():
    assert len(set(parameters.combinations(Recipe(2), parameters.PAPER_GRID))) == 4 * 4 * 3 * 13
    assert len(set(parameters.CONSTRAINTS)) == 24
    assert (
        parameters.climb(Recipe(2), "weight", parameters.ALL_WEIGHTS, lambda recipe: abs(recipe.weight - 11)).weight
        == 11
    )
