from dataclasses import replace
from itertools import product

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from iss_codec.codec.format.grid import Grid
from iss_codec.codec.modes.factorised.model import NmfModel, source_variances
from iss_codec.codec.modes.sdr.model import segment_posterior
from iss_codec.codec.tools import basis
from iss_codec.codec.tools.posterior import invert, quadratic
from tests.codec.models import level_factors, level_model, seeds


@st.composite
def posteriors(draw, cutoffs=(15,)):
    rng, channels = np.random.default_rng(draw(seeds)), draw(st.integers(1, 2))
    counts, hidden = draw(st.lists(st.integers(0, 3), min_size=1, max_size=4)), draw(st.sampled_from([None, 1]))
    model = level_model(rng, Grid(8000, channels, 200, 128, 12), counts, hidden)
    return model, segment_posterior(model, rng.integers(-1500, -900, len(counts)), draw(st.sampled_from(cutoffs)))


def mixing(model, posterior, t, f):
    """A [C, K], which takes the axes, in steps, to the mixture."""
    return (posterior.steps[t] * posterior.axes[:, : model.grid.channels, f]).T


def vectors(model, posterior, t, f):
    """The slots after the pivots, and their vectors [K - C, K] as the posterior describes them."""
    channels, order, a = model.grid.channels, posterior.order[t, f], mixing(model, posterior, t, f)
    rows = np.zeros((len(order), len(order)))
    for place in range(channels, len(order)):
        pull, norm = posterior.vectors[t, f, place, :channels], posterior.vectors[t, f, place, 2]
        rows[place, order[place]] = norm
        rows[place, order[:place]] = -norm * (pull @ a[:, order[:place]])
    return order[channels:], rows[channels:]


@given(posteriors())
def test_the_basis_is_orthonormal_and_in_the_null_space_of_the_mixture(pair):
    model, posterior = pair
    for t, f in np.argwhere(posterior.coded):
        a, (_, rows) = mixing(model, posterior, t, f), vectors(model, posterior, t, f)
        assert sorted(posterior.order[t, f]) == list(range(a.shape[1]))
        np.testing.assert_allclose(rows @ rows.T, np.eye(len(rows)), atol=1e-5)
        np.testing.assert_allclose(a @ rows.T / np.abs(a).max(), 0, atol=1e-5)


@pytest.mark.parametrize("cutoff", [0, 3, 15])
@given(st.data())
def test_deviations_are_those_of_the_posterior_covariance_down_to_the_cutoff(cutoff, data):
    model, posterior = data.draw(posteriors(cutoffs=(cutoff,)))
    variances, least = source_variances(model.sources, model.grid), 0.5**cutoff
    for t, f in np.ndindex(posterior.coded.shape):
        a, v = mixing(model, posterior, t, f), np.diag(variances[t, :, f] / posterior.steps[t, :, 0] ** 2)
        covariance = v - v @ a.T @ np.linalg.solve(a @ v @ a.T, a @ v)
        slots, rows = vectors(model, posterior, t, f)
        expected = np.zeros(len(v))
        if posterior.vectors[t, f].any():
            expected[slots] = np.sqrt(np.einsum("nk,kl,nl->n", rows, covariance, rows))
        else:
            assert np.linalg.eigvalsh(covariance).max() < least**2 + 1e-9 * v.max()
        decided = abs(expected**2 - least**2) > 1e-12 * v.max()  # Nearer the cutoff than this, rounding decides.
        expected[expected < least] = 0
        np.testing.assert_allclose(posterior.deviations[t, :, f] ** 2, expected**2, rtol=1e-5, atol=1e-9 * v.max())
        np.testing.assert_array_equal((posterior.deviations[t, :, f] > 0)[decided], (expected > 0)[decided])
        assert posterior.coded[t, f] == posterior.deviations[t, :, f].any()


@given(posteriors(cutoffs=(0, 15)), seeds)
def test_project_and_expand_apply_the_vectors_and_their_transposes(pair, seed):
    (model, posterior), rng = pair, np.random.default_rng(seed)
    stems, channels = len(model.stems), model.grid.channels
    errors = rng.standard_normal((stems, channels, 2, 128), np.float32)
    values = rng.integers(-3, 4, (*posterior.steps.shape[:2], 128), np.int32)
    sources = np.concatenate([errors, -errors.sum(axis=0, keepdims=True)]).repeat(channels, axis=0)
    coefficients, expanded = np.zeros(values.shape), np.zeros((len(model.sources), channels, 2, 128))
    for t, f in np.argwhere(posterior.coded):
        (slots, rows), bins = vectors(model, posterior, t, f), slice(*posterior.edges[f : f + 2])
        axes, steps = posterior.axes[:, :channels, f], posterior.steps[t]
        coefficients[t, slots, bins] = rows @ (np.einsum("kc,kcb->kb", axes, sources[: len(axes), :, t, bins]) / steps)
        own = values[t, slots, bins] * np.where(abs(values[t, slots, bins]) == 1, basis.SMALLEST_VALUE, 1)
        by_axis = axes[..., None] * (steps * (rows.T @ own))[:, None]
        expanded[:, :, t, bins] = by_axis.reshape(len(expanded), channels, channels, -1).sum(axis=1)
        values[t, posterior.order[t, f, :channels], bins] = 0
    np.testing.assert_allclose(basis.project(errors, posterior), coefficients, atol=1e-5 * abs(coefficients).max())
    found = basis.expand(basis.dequantise(values), posterior, stems, channels)
    np.testing.assert_allclose(found, expanded[:stems], atol=1e-5 * abs(expanded).max())


@given(posteriors(), seeds)
def test_projecting_undoes_expanding(pair, seed):
    model, posterior = pair
    coded = np.repeat(posterior.deviations, np.diff(posterior.edges), axis=-1) > 0
    values = (2 * np.random.default_rng(seed).integers(-9, 10, coded.shape) * coded).astype(np.int32)
    errors = basis.expand(basis.dequantise(values), posterior, len(model.stems), model.grid.channels)
    np.testing.assert_allclose(basis.project(errors, posterior), values, atol=2e-3)


@pytest.mark.parametrize("channels", [1, 2])
def test_the_most_extreme_codes_give_a_finite_layout(channels):
    grid = Grid(8000, channels, 128, 128, 12)
    plain = level_factors(np.random.default_rng(0), grid, 64)
    loud = replace(plain, bases=plain.bases * 0 + 31, gains=plain.gains * 0 + 31, scales=np.full(64, 240))
    faint = replace(plain, gains=plain.gains * 0, floors=np.full(12, -60), envelope=np.array([-32]))
    sources = loud, replace(faint, leaks=np.full(12, 15))
    for (*stems, hidden), steps in product(product(sources, repeat=3), product((-15360, 15360), repeat=2)):
        posterior = segment_posterior(NmfModel(grid, tuple(stems), hidden), np.array(steps), 15)
        assert np.isfinite(posterior.deviations).all() and np.isfinite(posterior.vectors).all()
        assert np.isfinite(
            basis.expand(np.full((1, 3 * channels, 128), 2**30, np.float32), posterior, 2, channels)
        ).all()


def test_invert_and_quadratic_follow_the_matrix_formulas():
    matrix, vector = np.array([[3.0, -1.5], [-1.5, 2.0]]), np.array([0.3, 7.0])
    np.testing.assert_allclose(invert(3.0, -1.5, 2.0), np.linalg.inv(matrix)[np.triu_indices(2)], rtol=1e-10)
    assert quadratic(3.0, -1.5, 2.0, *vector) == pytest.approx(vector @ matrix @ vector)
    assert invert(4.0, 0.0, 0.0)[0] == pytest.approx(0.25)


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_a_subroutine_stays_exact_when_a_fast_kernel_compiles_it():
    """numba hands fastmath down to a callee that does not refuse it, and the Wiener filter calls `invert`."""
    caller = numba.njit(fastmath=True)(lambda xx, xy, yy: invert(xx, xy, yy))
    for matrix in np.random.default_rng(0).uniform(1, 2, (50, 3)).tolist():
        assert caller(*matrix) == invert(*matrix)
    assert "fmul fast" not in caller.inspect_llvm(caller.signatures[0])
