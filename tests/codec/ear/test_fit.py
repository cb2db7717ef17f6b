"""The kernels and searches of the fit for the ear, against plain formulas."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given

from iss_codec.codec.format import limits
from iss_codec.codec.format.grid import Grid
from iss_codec.codec.modes.ear.fit import costs, dpcm_search
from iss_codec.codec.modes.ear.fit.factors import Schedule, fit_log_factors, principal_vectors
from iss_codec.codec.modes.ear.fit.least_squares import Products, WeightedResiduals
from iss_codec.codec.modes.ear.model import relative_variances
from iss_codec.codec.modes.ear.psychoacoustics import plan_subbands, plan_zones
from iss_codec.codec.tools.posterior import directions
from tests.codec.models import seeds


def test_the_rough_logarithm_is_within_its_bound():
    values = np.geomspace(1e-30, 1e30, 999, dtype=np.float32)
    np.testing.assert_allclose(list(map(costs.rough_log, values)), np.log(values), atol=0.006)


@given(seeds)
def test_each_walk_is_the_cheapest_of_all(seed):
    rng = np.random.default_rng(seed)
    units, before = np.array([[0.5], [0.7]]), rng.integers(-1, 2, (2, 4))
    denominators = rng.uniform(1, 12, (2, 4)).astype(np.float32)
    numerators = denominators * rng.uniform(-1, 1, (2, 4)).astype(np.float32)

    def costs(row, walks):
        prices = dpcm_search.difference_prices(before[row : row + 1])[0]
        bits, x = prices[np.diff(walks, prepend=0) + dpcm_search.WIDEST].sum(axis=-1), units[row] * walks
        errors = denominators[row] * x * x / 2 - numerators[row] * x
        return (errors + dpcm_search.PULL * abs(walks)).sum(axis=-1) + bits, bits

    levels, totals = dpcm_search.cheapest_rows(numerators, denominators, units, before)
    for row in range(2):
        least = costs(row, np.array(list(product(range(-3, 4), repeat=4))))[0].min()
        assert costs(row, levels[row]) == pytest.approx((least, totals[row]), abs=1e-3)


@given(seeds)
def test_the_terms_of_some_sources_are_their_formulas_and_an_exchange_leaves_the_others(seed):
    rng, sources = np.random.default_rng(seed), np.array([0, 2])
    weights, residuals = rng.uniform(0, 1, (2, 3, 2, 5, 37)).astype(np.float32)
    bases, gains = rng.normal(size=(2, 2, 2, 5)).astype(np.float32), rng.normal(size=(2, 2, 37)).astype(np.float32)
    problem, old = WeightedResiduals(weights, residuals.copy()), Products(sources, bases[0], gains[0])
    b, g = bases[..., None], gains[:, :, None, None]
    w, rest = weights[sources], residuals[sources] + b[0] * g[0]
    np.testing.assert_allclose(problem.gain_terms(old), np.sum([w * rest * b[0], w * b[0] ** 2], (2, 3)), atol=1e-4)
    np.testing.assert_allclose(
        problem.basis_terms(old, gains[1]), np.sum([w * rest * g[1], w * g[1] ** 2], 4), atol=1e-4
    )
    problem.exchange(old, bases[1], gains[1])
    residuals[sources] = rest - b[1] * g[1]
    np.testing.assert_allclose(problem.residuals, residuals, atol=1e-5)


def random_cells(rng, powers):
    count, bands, frames = powers.shape
    maskers, water, thresholds = (rng.uniform(0.5, 1, (3, *powers.shape)) * 0.02).astype(np.float32)
    columns = np.concatenate([directions(rng.integers(0, 1024, bands), 2) for _ in range(count // 2)])
    faintest, widths = np.full((count, frames), 1e-5, np.float32), rng.integers(8, 20, bands).astype(float)
    return costs.ZoneTargets(powers, maskers, water, thresholds, faintest, columns, widths, rng.uniform(0.5, 4, bands))


@given(seeds)
def test_the_linearised_cost_is_its_formula(seed):
    rng = np.random.default_rng(seed)
    p, v = rng.lognormal(-2, 2, (2, 4, 3, 5)).astype(np.float32)
    cells, (weights, residuals) = random_cells(rng, p), np.empty((2, *p.shape), np.float32)
    costs.linearise(cells, v, weights, residuals)

    a, middle, high, masker = cells.columns, np.sqrt(p * v), np.maximum(p, v), cells.maskers
    share = middle * np.einsum("kaf,ftab,kbf->kft", a, np.linalg.inv(np.einsum("kft,kaf,kbf->ftab", middle, a, a)), a)
    z, faint = (masker + cells.thresholds) / cells.water, costs.MASKED * masker + cells.faintest[:, None]
    heard = (masker + high + costs.UNHEARD * cells.thresholds) / (masker + high + cells.thresholds)
    loudness = (1 - share) ** 2 * z / (1 + (1 - share) * z) ** 2 + costs.LEAST * np.minimum(z, 1)
    loudness *= cells.samples[:, None] * heard * (high / (high + faint) + 0.01)
    coding, excess = (1 - share**2) * (high / (high + cells.water)) ** 2, (p - v) / (v + cells.water)
    excess = np.minimum(excess, 1) + np.log(np.maximum(excess, 1))
    np.testing.assert_allclose(weights, cells.widths[:, None] / 2 * (coding + loudness), rtol=1e-3)
    expected = (coding * excess + loudness * np.log((p + faint) / (v + faint))) / (coding + loudness)
    np.testing.assert_allclose(residuals, expected, atol=0.01)


def test_the_fit_finds_a_spectrogram_of_low_rank_and_gives_a_steady_one_no_components():
    rng, time = np.random.default_rng(0), np.arange(200)
    gains = np.stack([np.sin(time / 9), 0 * time])[:, None, None]
    logs = np.linspace(1, -1, 16)[:, None] + 1.5 * gains * np.linspace(0.5, 1, 16)[:, None] + [[[0.0]], [[-1.0]]]
    cells = random_cells(rng, np.exp(logs).reshape(4, 16, 200).astype(np.float32))
    sources = fit_log_factors(cells, [np.full(16, 768)] * 2, Schedule(6, 4, 3))
    assert [len(source.gains) > 0 for source in sources] == [True, False]
    assert np.abs(np.log([relative_variances(source) for source in sources]) - logs).mean() < 0.2


@pytest.mark.parametrize("rate", [8000, 11025, 16000, 32000, 44100, 48000, 88200, 192000])
@pytest.mark.parametrize(("stems", "coarseness"), [(1, 1), (4, 0.01), (4, 100), (64, 1)])
def test_zones_cover_the_segment_once_and_stay_within_the_limits(rate, stems, coarseness):
    length = min(limits.MAX_SEGMENT_SAMPLES // (2 * stems), limits.MAX_SEGMENT_LENGTH)
    segment, rng = Grid(rate, 2, length, limits.MAX_HOP, 1), np.random.default_rng(0)
    subbands = [
        replace(each, is_short=rng.random(len(each.is_short)) < 0.3) for each in plan_subbands(segment, coarseness)
    ]
    zones = plan_zones(segment, subbands, stems + 1, coarseness)
    assert sum(zone.frames * (zone.stop - zone.first) for zone in zones) == length
    assert all(1 <= zone.bands <= min(zone.stop - zone.first, 256) for zone in zones)
    assert limits.zone_cells(zones, stems + 1) <= limits.MAX_CELLS


def test_principal_vectors_capture_what_the_singular_vectors_do():
    rng = np.random.default_rng(0)
    matrices = (rng.standard_normal((2, 60, 40)) * 0.8 ** np.arange(40) @ rng.standard_normal((40, 200))).astype("f")
    captured = np.square(principal_vectors(matrices, 4).transpose(1, 0, 2) @ matrices).sum(axis=2)
    np.testing.assert_allclose(captured, np.linalg.svd(matrices, compute_uv=False)[:, :4] ** 2, rtol=0.01)
