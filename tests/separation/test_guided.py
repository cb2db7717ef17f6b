import numpy as np
import pytest

from iss_codec.nmf.updates import FLOOR
from iss_codec.separation.api import separate
from iss_codec.separation.block_stft import BlockStft
from iss_codec.separation.guided import labelled_ntf, ntf
from iss_codec.support.signal import ArraySignal
from tests.separation.helpers import ACTIVITY, RATE, assert_descends, assert_gradient, duet

FRAMES = ntf.BLOCK_FRAMES + 5


@pytest.fixture
def problem():
    random = np.random.default_rng(0)
    tensors = ntf.Tensors(*(random.uniform(0.1, 1, shape) for shape in ((2, 3, 5), (3, 4), (5, 4), (4, FRAMES))))
    return random.exponential(1, (FRAMES, 2, 5)), random.uniform(0.01, 1, FRAMES), tensors


def cost(data, weights, tensors):
    ratio = data / (np.einsum("ljf,jk,fk,kn->nlf", *tensors) + FLOOR)
    return weights @ np.sum(ratio - np.log(ratio) - 1, axis=(1, 2))


@pytest.mark.parametrize("name", ntf.Tensors._fields)
def test_gradient(problem, name):
    data, weights, tensors = problem
    terms = ntf.gradient(name, *problem) * (weights if name == "gains" else 1)
    assert_gradient(lambda value: cost(data, weights, tensors._replace(**{name: value})), getattr(tensors, name), terms)


@pytest.mark.parametrize("skew", [0, 1, 9])
def test_every_update_descends_under_any_weights_and_keeps_zeros(problem, skew):
    data, weights, tensors = problem
    weights = weights**skew * (np.arange(FRAMES) != 3)
    tensors.gains[:2, :10] = 0
    costs = [cost(data, weights, tensors)]
    for name in ntf.Tensors._fields * 25:
        tensors = ntf.update(name, data, weights, tensors)
        costs.append(cost(data, weights, tensors))
    assert_descends(costs)
    assert np.count_nonzero(tensors.gains == 0) == 20 and not tensors.gains[:2, :10].any()


def test_rescaling_keeps_the_model(problem):
    tensors = ntf.rescale(problem[2])
    np.testing.assert_allclose(tensors.spectra() @ tensors.gains, np.einsum("ljf,jk,fk,kn->lfn", *problem[2]))


def test_weights_by_sources_and_by_components():
    active = np.array([[1, 1, 1, 0, 1, 0], [0, 0, 1, 1, 0, 0]], bool)
    np.testing.assert_allclose(labelled_ntf.frame_weights(active, 0, 0), [1, 1, 1, 1, 1, 0])
    np.testing.assert_allclose(labelled_ntf.frame_weights(active, 2, 0), [1, 1, 1 / 4, 1, 1, 0])
    np.testing.assert_allclose(labelled_ntf.frame_weights(active, 2, 1), [1 / 3, 1 / 3, 1 / 4, 1, 1 / 3, 0])
    np.testing.assert_allclose(labelled_ntf.frame_weights(active[[0, 1, 1]], 1, 0), [1, 1, 1 / 3, 1 / 2, 1, 0])


def test_frames_across_a_labels_edge_do_not_count_as_a_rare_combination():
    analysis = BlockStft(ArraySignal(np.ones((1, 2 * RATE)), RATE), labelled_ntf.GRID)
    weights, allowed = labelled_ntf._guidance(
        analysis, {"a": [(0, 1)], "b": [(1, 2)]}, np.arange(2), labelled_ntf.GuidedSettings(3, 0.66)
    )
    both = allowed.all(axis=0)
    assert both.sum() == 2 and not weights[both].any() and np.median(weights) > 0.9


def test_a_source_is_silent_away_from_its_labels():
    noise = np.random.default_rng(0).normal(size=3 * RATE)
    found = separate(noise, RATE, "guided", activity=ACTIVITY)
    assert not found["high"][: int(0.9 * RATE)].any() and not found["low"][int(2.1 * RATE) :].any()
    assert found["high"][RATE : int(1.02 * RATE)].all() and found["low"][int(1.98 * RATE) : 2 * RATE].all()


def test_unlabelled_time_goes_to_the_source_that_it_sounds_like():
    sources = duet()
    with pytest.warns(UserWarning, match="33% of the mixture has no label"):
        found = separate(sum(sources.values()), RATE, "guided", activity={"low": [(0, 1)], "high": [(2, 3)]})
    assert np.std(found["low"] - sources["low"]) < 0.3 * np.std(sources["low"])


def test_one_labelled_source_is_parted_from_the_rest():
    with pytest.warns(UserWarning, match="everything else goes to 'not low'"):
        assert list(separate(duet()["low"], RATE, "guided", activity={"low": [(0, 2)]})) == ["low", "not low"]


def test_labels_that_cannot_tell_sources_apart_are_told():
    with pytest.warns(UserWarning, match="'a' and 'b' play at the same times"):
        separate(np.ones(RATE), RATE, "guided", activity={"a": [(0, 1)], "b": [(0, 0.5), (0.5, 1)]})
