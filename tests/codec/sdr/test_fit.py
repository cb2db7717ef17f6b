import itertools

import numpy as np
import pytest

from iss_codec.codec.format.grid import Grid
from iss_codec.codec.modes.sdr.fit import costs as objective
from iss_codec.codec.modes.sdr.fit import solvers as kernels
from iss_codec.codec.modes.sdr.fit.component import transition_prices
from iss_codec.codec.modes.sdr.window import choose_hop
from iss_codec.codec.tools.basis import SMALLEST_VALUE
from iss_codec.codec.tools.direction_fit import axis_powers, choose_angles
from iss_codec.codec.tools.posterior import Posterior, directions
from iss_codec.codec.tools.quantiser import quantise
from iss_codec.codec.tools.waveform import read_waveforms, write_waveforms
from iss_codec.dsp.bands import covariances


def positive(*shape, seed=0):
    return np.random.default_rng(seed).lognormal(0, 1, shape).astype(np.float32)


def test_least_squares_terms_are_the_plain_sums():
    weights, residuals, basis, gain = positive(2, 5, 19), positive(2, 5, 19, seed=1) - 1, positive(2, 19), positive(5)
    np.testing.assert_allclose(
        kernels.gain_terms(weights, residuals, basis),
        [np.einsum("ctf,cf->t", weights * residuals, basis), np.einsum("ctf,cf->t", weights, basis**2)],
        rtol=1e-4,
    )
    np.testing.assert_allclose(
        kernels.basis_terms(weights, residuals, gain),
        [np.einsum("ctf,t->cf", weights * residuals, gain), np.einsum("ctf,t->cf", weights, gain**2)],
        rtol=1e-4,
    )
    expected = residuals - gain[:, None] * basis[:, None]
    kernels.add_outer(residuals, gain, basis, -1.0)
    np.testing.assert_allclose(residuals, expected, atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_viterbi_finds_the_cheapest_levels(seed):
    denominator, prices = positive(3, seed=seed) / 20, transition_prices([])
    numerator = denominator * 10 * positive(3, seed=seed + 9)
    paths = np.array(list(itertools.product(range(kernels.LEVELS), repeat=3)))
    paid = prices[0, paths[:, 0]] + prices[paths[:, :-1], paths[:, 1:]].sum(axis=1)
    values = 0.5 * paths**2
    best = (paid + (denominator * values**2 / 2 - numerator * values).sum(axis=1)).argmin()
    levels, price = kernels.cheapest_levels(numerator, denominator, 0.5, prices)
    assert levels.tolist() == paths[best].tolist()
    assert price == pytest.approx(paid[best], rel=1e-5)


def test_weights_are_the_curvature_of_the_coding_cost():
    axes = np.concatenate([directions(np.array([angle]), 2) for angle in (700, 900, 100)])
    water, magnitudes = np.repeat([[1.0], [0.5], [2.0]], 2, axis=0), positive(6, 1, 1)
    columns, truth = (axes[..., 0] * water).T, magnitudes.ravel().astype(float) ** 2

    def cost(v):
        """The expected cost of y = s + unit noise given the mixture, when s has the true variances."""
        gain = v[:, None] * columns.T @ np.linalg.inv(columns * v @ columns.T)
        rest = np.eye(6) - gain @ columns
        assumed, actual = (np.eye(6) + rest * variances @ rest.T for variances in (v, truth))
        return np.linalg.slogdet(assumed)[1] + np.trace(np.linalg.solve(assumed, actual))

    nudges = 1e-3 * np.diag(truth)
    curvature = [(cost(truth + d) - 2 * cost(truth) + cost(truth - d)) / d.sum() ** 2 for d in nudges]
    weights = np.zeros_like(magnitudes)
    objective.reweigh(magnitudes, magnitudes, axes, water, np.ones(1), 0.5, weights)
    np.testing.assert_allclose(
        weights.ravel(), truth * curvature + objective.RELATIVE_WEIGHT / (truth + 1e-3), rtol=1e-3
    )


def test_trellis_beats_the_best_scalar_quantiser_on_gaussian_noise():
    spread, shape = 10.0, (20, 1, 1024)
    coefficients = (spread * np.random.default_rng(0).standard_normal(shape)).astype(np.float32)
    posterior = Posterior(
        np.array([0, 1024]), None, None, np.ones((20, 1, 1)), np.full((20, 1, 1), spread), *[None] * 3
    )
    values = quantise(coefficients, posterior)
    data = write_waveforms([posterior], [values])
    np.testing.assert_array_equal(read_waveforms([posterior], data)[0], values)
    error = np.mean((coefficients - values * np.where(abs(values) == 1, SMALLEST_VALUE, 1)) ** 2)
    bound = 20 * np.log10(2) * 8 * len(data) / values.size
    scalar_loss = 10 * np.log10(np.pi * np.e / 6)
    assert 0 < bound - 10 * np.log10(spread**2 / error) < scalar_loss - 0.6


@pytest.mark.parametrize("degrees", [0, 20, 45, 90, -30])
def test_a_panned_source_lies_on_its_first_axis(degrees):
    grid, angle = Grid(8000, 2, 4096, 128, 24), np.radians(degrees)
    mono = 50 * np.random.default_rng(0).standard_normal((2, 1, grid.frames, grid.hop))
    spectrum = (mono * np.array([np.cos(angle), np.sin(angle)])[:, None, None]).astype(np.float32)
    covariance = covariances(spectrum, grid.edges)
    first, second = np.sqrt(axis_powers(covariance, choose_angles(covariance, grid, np.arange(grid.bands)), 2))
    powers = np.add.reduceat((mono**2).mean(axis=(0, 1)), grid.edges[:-1], axis=1) / np.diff(grid.edges)
    np.testing.assert_allclose(first**2, powers, rtol=1e-3)
    assert (second < 3e-3 * first).all()


def test_tones_get_long_windows_and_clicks_short_ones():
    n = np.arange(1 << 16)
    tone, clicks = np.sin(0.1 * n)[None], (n % 5000 == 17)[None] * 20.0
    assert choose_hop([clicks], np.array([0.1]), 44100) < 2048 < choose_hop([tone], np.array([0.1]), 44100)
