import numpy as np
import pytest

from iss_codec.nmf.constraints import LOG_OFFSET
from iss_codec.nmf.divergence import beta_divergence
from iss_codec.nmf.initialise import random_factors
from iss_codec.nmf.updates import Factorisation
from iss_codec.separation.adaptive import schedule, smooth_nmf
from iss_codec.separation.adaptive.grouping import consensus, group_blindly, split_components, weighted_kmeans
from tests.separation.helpers import assert_gradient


def std(gains):
    return gains.shape[1] * np.sum(np.diff(gains) ** 2, axis=1) / np.sum(gains**2, axis=1)


def follow(rises):
    """Run the search against rises(iteration, weight); return the weights it tried and the one it found."""
    search, tried = schedule.search_weight(), []
    weight = next(search)
    try:
        while True:
            tried.append(weight)
            weight = search.send(rises(len(tried), weight))
    except StopIteration as end:
        return tried, end.value


@pytest.fixture
def problem():
    random = np.random.default_rng(0)
    data = (random.gamma(1, 5, (40, 3)) @ random.gamma(1, 1, (3, 150)) * random.gamma(9, 1 / 9, (40, 150))).astype("f4")
    return data, *random_factors(data, 4)


@pytest.mark.parametrize("logarithmic", [False, True])
def test_prior_gradient(logarithmic):
    def cost(gains):
        return np.sum(np.log(std(gains) + 9 * LOG_OFFSET) if logarithmic else std(gains))

    gains = np.random.default_rng(0).uniform(0.1, 2, (3, 9))
    assert_gradient(cost, gains, smooth_nmf.prior_terms(gains, logarithmic), 1e-4)


def test_the_phases_find_the_highest_weight_under_which_the_cost_falls():
    tried, found = follow(lambda iteration, weight: weight > 50)
    assert tried == [0] * 30 + [1, 4, 16, 64] + [64] * 80 + list(range(64, 50, -1)) + [50] * 80
    assert found == 50


def test_phase_three_climbs_past_a_passing_rise():
    tried, found = follow(lambda iteration, weight: iteration == 33 or weight > 20)
    assert tried[30:39] == [1, 4, 16, 16, 17, 18, 19, 20, 21]
    assert found == 20


@pytest.mark.parametrize("rises", [lambda i, w: True, lambda i, w: False, lambda i, w: i % 2 == 0])
def test_the_search_always_ends(rises):
    tried, found = follow(rises)
    assert len(tried) + schedule.FINAL <= schedule.LONGEST
    assert min(*tried, found) >= 0


def test_component_costs_are_each_components_divergence_from_its_filtered_part(problem):
    data, bases, gains = problem
    costs = smooth_nmf.component_costs(data.T, bases, gains, 0.0)
    parts = [np.outer(basis, gain) for basis, gain in zip(bases.T, gains, strict=True)]
    np.testing.assert_allclose(costs, [beta_divergence(data * p / (bases @ gains), p, 1) for p in parts], rtol=1e-4)
    assert costs.sum() == pytest.approx(beta_divergence(data, bases @ gains, 1), rel=1e-4)


@pytest.mark.parametrize("logarithmic", [False, True])
def test_the_prior_trades_fit_for_smoothness(problem, logarithmic):
    plain = smooth_nmf.factorise_with_prior(*problem, smooth_nmf.AdaptiveSettings(logarithmic, 0.0))
    smooth = smooth_nmf.factorise_with_prior(
        *problem, smooth_nmf.AdaptiveSettings(logarithmic, 200.0 if logarithmic else 20.0)
    )
    assert std(smooth[1]).mean() < 0.9 * std(plain[1]).mean()
    fits = [beta_divergence(problem[0], bases @ gains, 1) for bases, gains in (plain, smooth, problem[1:])]
    assert fits == sorted(fits)


def test_components_can_find_weights_of_their_own(problem):
    run = Factorisation(*problem, beta=1)
    weights = smooth_nmf.search_weights(run, problem[0], smooth_nmf.AdaptiveSettings(per_component=True))
    assert len(weights) == 4 and len(set(weights)) > 1


def test_the_start_is_the_magnitude_of_the_complex_svd():
    random = np.random.default_rng(0)
    left, right = (random.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((60, 30), (30, 50)))
    spectrum = (left * 0.7 ** np.arange(30)) @ right
    u, values, vh = np.linalg.svd(spectrum)
    bases, gains = smooth_nmf.complex_svd_factors(spectrum.astype(np.complex64), 4)
    np.testing.assert_allclose(bases, np.abs(u[:, :4]) * np.sqrt(values[:4]), atol=1e-3)
    np.testing.assert_allclose(gains, np.abs(vh[:4]) * np.sqrt(values[:4, None]), atol=1e-3)


def test_a_faint_outlier_gets_no_cluster_to_itself():
    points, weights = np.array([[0.0], [0.1], [1.0], [1.1], [9.0]]), np.array([1, 1, 1, 1, 1e-4])
    owners = weighted_kmeans(points, weights, 2, np.random.default_rng(0)).argmax(axis=0)
    assert owners[0] == owners[1] != owners[2] == owners[3] == owners[4]


def test_votes_agree_however_clusters_are_numbered():
    usual, other = np.array([[1, 1, 0, 0], [0, 0, 1, 1.0]]), np.array([[1, 1, 1, 0], [0, 0, 0, 1.0]])
    votes = consensus(np.array([usual, usual[::-1], other[::-1], usual]), np.ones(4))
    np.testing.assert_allclose(votes[0], [1, 1, 0.25, 0])


def test_pan_groups_components_that_sound_alike():
    random, hertz = np.random.default_rng(0), np.arange(100) * 40.0
    left = np.array([1, 0, 0, 1, 1, 0], bool)
    spectra = random.uniform(0.5, 1, (100, 6)) * np.where([left, ~left], 1, 0.3)[:, None]
    gains = random.uniform(0.5, 1, (6, 50))
    parts = split_components(spectra, gains, hertz)
    np.testing.assert_allclose(parts[0] @ parts[1], spectra @ gains, rtol=1e-6)
    portions = group_blindly(*parts, hertz, 2)
    np.testing.assert_allclose(portions[portions[:, 0].argmax()], np.tile(left, 2), atol=0.1)


def test_a_low_and_a_high_note_that_share_a_component_are_parted():
    hertz = np.arange(400) * 10.0
    spectra = np.full((1, 400, 3), 1e-4)
    for component, notes in enumerate([(8, 150), (10, 180), (12, 200)]):
        spectra[0, notes, component] = 1
    portions = group_blindly(*split_components(spectra, np.ones((3, 50)), hertz), hertz, 2)
    np.testing.assert_array_equal(portions[portions[:, 0].argmax()] > 0.5, [1, 1, 1, 0, 0, 0])
