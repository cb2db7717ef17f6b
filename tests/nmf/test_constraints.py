import numpy as np
import pytest

from iss_codec.nmf.constraints import (
    Constraint,
    Measure,
    constraint_terms,
    constraint_value,
    dequantise_targets,
    measure_rows,
    quantise_targets,
)
from tests.nmf.matrices import every_constraint, low_rank


def test_the_measures_are_the_papers_divided_by_the_length():
    rows = low_rank()[2].astype(np.float64)
    sigma = np.sqrt(np.mean(rows**2, axis=1))
    continuity, sparseness = np.sum(np.diff(rows) ** 2, axis=1) / sigma**2, rows.sum(axis=1) / sigma
    for scale in (1e-35, 1, 1e35):
        np.testing.assert_allclose(measure_rows(Measure.CONTINUITY, rows * scale) * 70, continuity, rtol=1e-6)
        np.testing.assert_allclose(measure_rows(Measure.SPARSENESS, rows * scale) * 70, sparseness, rtol=1e-6)


@every_constraint
@pytest.mark.parametrize("miss", [0.4, 0.95, 1.04, 2.5], ids="target-{}".format)
def test_the_gradient_matches_finite_differences(constraint, miss):
    rows = constraint.rows(*low_rank(6, 9)[1:]).astype(np.float64) + 0.2
    targets = miss * measure_rows(constraint.measure, rows)
    positive, negative = constraint_terms(constraint, rows, targets)
    assert positive.min() >= 0 and negative.min() >= 0
    numeric = np.zeros(rows.shape)
    for index in np.ndindex(rows.shape):
        step = np.zeros(rows.shape)
        step[index] = 1e-3
        above, below = (constraint_value(constraint, rows + sign * step, targets) for sign in (1, -1))
        numeric[index] = (above - below) / 2e-3
    np.testing.assert_allclose(positive - negative, numeric, atol=2e-3 * np.abs(numeric).max())


@pytest.mark.parametrize("measure", Measure)
def test_the_generalized_forms_follow_the_paper(measure):
    rows = low_rank()[2]
    values = measure_rows(measure, rows)
    targets = values * [0.5, 2, 3]
    plus, minus = constraint_terms(Constraint(measure), rows)
    c, t = values[:, None], targets[:, None]
    equation_14 = 2 * (c * plus + t * minus), 2 * (c * minus + t * plus)
    np.testing.assert_allclose(constraint_terms(Constraint(measure, power=2), rows, targets), equation_14, rtol=1e-5)
    first_power = Constraint(measure, power=1)
    np.testing.assert_allclose(constraint_terms(first_power, rows, np.zeros(3)), (plus, minus), rtol=1e-5)
    assert constraint_value(first_power, rows, targets) == pytest.approx(np.abs(values - targets).sum())


@every_constraint
@pytest.mark.parametrize("size", [1, 2, 9])
@pytest.mark.parametrize("target", [0.0, 0.5])
def test_empty_constant_and_spiky_rows_are_harmless(constraint, size, target):
    rows, targets = np.array([np.zeros(size), np.ones(size), np.eye(size)[0]]), np.full(3, target)
    terms = np.array(constraint_terms(constraint, rows, targets))
    assert np.isfinite(constraint_value(constraint, rows, targets))
    assert np.isfinite(terms).all() and terms.min() >= 0 and not terms[:, 0].any()


@pytest.mark.parametrize(
    ("measure", "low", "high", "error"), [(Measure.CONTINUITY, 2**-10, 4, 0.017), (Measure.SPARSENESS, 2**-6, 1, 0.009)]
)
def test_targets_take_eight_bits(measure, low, high, error):
    targets = np.geomspace(low, high, 2000)
    codes = quantise_targets(measure, targets)
    assert codes.dtype == np.uint8 and len(set(codes)) == 256
    np.testing.assert_allclose(dequantise_targets(measure, codes), targets, rtol=error)
    assert quantise_targets(measure, np.array([0, 100.0])).tolist() == [0, 255]


def test_bad_descriptions_are_refused():
    with pytest.raises(ValueError, match="0, 1 or 2"):
        Constraint(Measure.SPARSENESS, power=3)
    for targets in (None, np.ones(2), np.array([1, 1, np.nan]), -np.ones(3)):
        with pytest.raises(ValueError, match="3 finite"):
            constraint_value(Constraint(Measure.SPARSENESS, power=2), np.ones((3, 4)), targets)
