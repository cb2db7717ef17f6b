from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from iss_codec.nmf.constraints import Constraint, Measure, Side, constraint_terms, measure_rows
from iss_codec.nmf.guided import MIXTURE_FLOOR, WEIGHTS, Guidance, GuidedRun, Mixture, refine, trace
from tests.nmf.matrices import CONSTRAINTS, every_constraint, low_rank, plain_bases, plain_gains

DATA, BASES, GAINS = low_rank()
START = BASES.mean(axis=0) < BASES, GAINS.mean(axis=1, keepdims=True) < GAINS


def true_targets(constraint):
    return measure_rows(constraint.measure, constraint.rows(BASES, GAINS))


@every_constraint
@pytest.mark.parametrize("beta", [0, 1, 2])
def test_a_run_is_the_stated_arithmetic(constraint, beta):
    targets = true_targets(constraint)
    data = DATA / DATA.mean(dtype=np.float64)
    weight = 0.3 * np.sum((data + MIXTURE_FLOOR) ** beta) / 3
    bases, gains = (np.maximum(factor, 0.05) for factor in START)
    gains /= np.mean(bases @ gains)
    for _ in range(4):
        terms = weight * np.array(constraint_terms(constraint, bases.T, targets)).swapaxes(1, 2)
        bases = plain_bases(data, bases, gains, beta, 1, terms * (constraint.factor == Side.BASES), MIXTURE_FLOOR)
        terms = weight * np.array(constraint_terms(constraint, gains, targets))
        gains = plain_gains(data, bases, gains, beta, 1, terms * (constraint.factor == Side.GAINS), MIXTURE_FLOOR)
    result = refine(Mixture(DATA), *START, Guidance(beta, 4, constraint, 0.3, 0.05), targets)
    np.testing.assert_allclose(result[0], bases, rtol=1e-3, atol=1e-8)
    np.testing.assert_allclose(result[1], gains * DATA.mean(), rtol=1e-3, atol=1e-8)


@every_constraint
@pytest.mark.parametrize("beta", [0, 1, 2])
@pytest.mark.parametrize("weight", [0.01, 1])
def test_level_and_rounding_errors_hardly_move_the_result(constraint, beta, weight):
    guidance, targets = Guidance(beta, 30, constraint, weight, 0.05), true_targets(constraint)
    other = 1e-20 * DATA * np.random.default_rng(1).normal(1, 1e-6, DATA.shape)
    model, other_model = (np.matmul(*refine(Mixture(data), *START, guidance, targets)) for data in (DATA, other))
    assert np.linalg.norm(other_model * 1e20 - model) < 1e-3 * np.linalg.norm(model)


@every_constraint
def test_a_constraint_pulls_the_measure_its_way(constraint):
    targets = 0.8 * true_targets(constraint)
    guidance = Guidance(1, 100, constraint, 10, 0.05)
    runs = (GuidedRun(Mixture(DATA), *START, replace(guidance, weight=weight), targets) for weight in (0, 10))
    free, held = (trace(run, constraint, 100) for run in runs)
    assert held.shape == (101, 3)
    np.testing.assert_array_equal(free[0], held[0])
    if constraint.needs_targets:
        assert np.all(np.abs(held[-1] - targets) < 0.3 * np.abs(free[-1] - targets))
    else:
        assert np.all(held[-1] < 0.7 * free[-1])


def test_a_run_in_steps_equals_a_run_at_once():
    guidance = Guidance(1, 7, Constraint(Measure.CONTINUITY), 0.1)
    run = GuidedRun(Mixture(DATA), *START, guidance)
    run.advance(3)
    run.factors()[1].fill(0)
    run.advance(4)
    for stepped, at_once, start in zip(run.factors(), refine(Mixture(DATA), *START, guidance), START, strict=True):
        np.testing.assert_array_equal(stepped, at_once)
        np.testing.assert_array_equal(stepped > 0, start)


def extreme(*shape):
    return arrays(np.float32, shape, elements=st.sampled_from([0, 1e-44, 1e-20, 1e-3, 1, 1e20, 3e38]).map(np.float32))


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    extreme(4, 5),
    extreme(4, 2),
    extreme(2, 5),
    st.builds(
        Guidance,
        st.sampled_from([0, 0.5, 1, 2]),
        st.sampled_from([0, 1, 60]),
        st.sampled_from(CONSTRAINTS),
        st.sampled_from([0, *WEIGHTS, 1e300]),
        st.sampled_from([0, 0.05]),
    ),
    arrays(float, 2, elements=st.floats(0, 4)),
)
@pytest.mark.filterwarnings("error")
def test_any_input_gives_finite_factors(data, bases, gains, guidance, targets):
    for factor in refine(Mixture(data), bases, gains, guidance, targets):
        assert np.isfinite(factor).all() and factor.min() >= 0


def test_a_model_without_components_stays_empty():
    guidance = Guidance(1, 3, Constraint(Measure.SPARSENESS, power=2), 1)
    bases, gains = refine(Mixture(DATA), BASES[:, :0], GAINS[:0], guidance, np.zeros(0))
    assert bases.shape == (45, 0) and gains.shape == (0, 70)


@pytest.mark.parametrize("change", [{"beta": np.nan}, {"iterations": -1}, {"weight": -1}, {"floor": 2}])
def test_bad_settings_are_refused(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        replace(Guidance(1, 1), **change)
