import io
import itertools
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.lib import format as npy
from scipy.stats import norm

from iss_codec.separation.api import separate, train
from iss_codec.separation.hmm import supervised_nmf
from iss_codec.separation.hmm.gain_prior import PriorPenalty, exact_terms, log_normalise, printed_terms
from iss_codec.separation.hmm.markov import Chain, baum_welch, infer, reestimate
from iss_codec.separation.hmm.source_model import SourceModel
from iss_codec.support.errors import IssError
from tests.separation.helpers import RATE, assert_gradient, duet, models, sdr


def random_prior(dimensions, seed):
    random = np.random.default_rng(seed)
    rows = (random.dirichlet(np.ones(size), shape) for size, shape in ((3, None), (3, 3), (2, 3)))
    return Chain(*rows, -random.uniform(0.2, 2, (3, 2, dimensions)), random.uniform(0.3, 1, (3, 2, dimensions)))


def paths(prior, features):
    """Yield every sequence of states, with its joint probability with the frames [D, T] (eqs. 22 and 23)."""
    densities = norm.pdf(features.T[:, None, None], prior.means, np.sqrt(prior.variances)).prod(axis=3)
    emissions = np.sum(prior.weights * densities, axis=2)
    for path in itertools.product(range(len(prior.start)), repeat=len(emissions)):
        chance = prior.start[path[0]] * prior.transitions[path[:-1], path[1:]].prod()
        yield path, chance * emissions[range(len(path)), path].prod()


def log_likelihood(prior, gains):
    return np.log(sum(chance for _, chance in paths(prior, np.log(gains / np.linalg.norm(gains, axis=0)))))


@pytest.mark.parametrize("frames", [1, 5])
def test_inference_is_the_sum_over_all_paths_at_any_level(frames):
    prior, gains = random_prior(4, 0), np.random.default_rng(0).uniform(0.1, 1, (4, frames))
    found = infer(prior, log_normalise(gains * np.logspace(-20, 20, frames)))
    assert found.likelihood == pytest.approx(log_likelihood(prior, gains))
    states, moves = np.zeros((3, frames)), np.zeros((3, 3))
    for path, chance in paths(prior, log_normalise(gains)):
        states[path, range(frames)] += chance / np.exp(found.likelihood)
        for step in itertools.pairwise(path):
            moves[step] += chance / np.exp(found.likelihood)
    np.testing.assert_allclose(found.shares.sum(axis=1), states)
    np.testing.assert_allclose(found.moves, moves)


def test_a_long_and_unlikely_sequence_does_not_underflow():
    found = infer(random_prior(128, 0), np.random.default_rng(0).uniform(-18, 0, (128, 3000)))
    assert -np.inf < found.likelihood < -1e6
    np.testing.assert_allclose(found.shares.sum(axis=(0, 1)), 1)


def test_a_training_step_is_the_plain_weighted_mean_and_variance():
    prior, features = random_prior(4, 0), np.random.default_rng(0).normal(-2, 1, (4, 50))
    mean, variance = np.full(4, -1.0), np.full(4, 0.7)
    new, shares = reestimate(prior, [features], mean, variance), infer(prior, features).shares
    for gaussian in np.ndindex(3, 2):
        share, count = shares[gaussian], shares[gaussian].sum() + 1
        centre = (features @ share + mean) / count
        scatter = (features - prior.means[gaussian][:, None]) ** 2 @ share + (centre - mean) ** 2 + variance
        np.testing.assert_allclose(new.means[gaussian], centre)
        np.testing.assert_allclose(new.variances[gaussian], scatter / count)
        assert new.weights[gaussian] == pytest.approx(count / (shares[gaussian[0]].sum() + 2))


def test_a_training_step_is_hmmlearns():
    library = pytest.importorskip("hmmlearn.hmm")
    prior, features = random_prior(4, 0), np.random.default_rng(0).normal(-2, 1, (4, 50))
    mean, variance = features.mean(axis=1), features.var(axis=1)
    counts = {"startprob_prior": 2.0, "transmat_prior": 2.0, "weights_prior": 2.0, "means_weight": 1.0}
    spread = {"covars_prior": -1.0, "covars_weight": variance / 2}
    other = library.GMMHMM(3, 2, means_prior=mean, n_iter=1, init_params="", **counts, **spread)
    other.startprob_, other.transmat_, other.weights_, other.means_, other.covars_ = prior
    other.fit(features.T, [20, 30])
    theirs = other.startprob_, other.transmat_, other.weights_, other.means_, other.covars_
    for ours, expected in zip(reestimate(prior, np.split(features, [20], axis=1), mean, variance), theirs, strict=True):
        np.testing.assert_allclose(ours, expected)


def test_models_of_release_1_0_0_give_its_results(tmp_path):
    folder = Path(__file__).parent / "released"
    released = {name: SourceModel.load(folder / f"{name}.npz") for name in ("low", "high")}
    released["low"].save(tmp_path / "again.npz")
    released["low"] = SourceModel.load(tmp_path / "again.npz")
    expected = np.load(folder / "separated.npy")
    found = separate(expected.sum(axis=0), RATE, "hmm", models=released)
    assert sdr(expected, np.stack(list(found.values()))) > 70


def test_gradient_of_the_weighted_priors():
    first, second = random_prior(4, 0), random_prior(3, 1)
    gains = np.random.default_rng(0).uniform(0.1, 3, (7, 4))
    terms = supervised_nmf.penalty_terms(
        gains, [first, second], [PriorPenalty(exact_terms, 0.1), PriorPenalty(exact_terms, 2)]
    )
    assert_gradient(lambda g: -0.1 * log_likelihood(first, g[:4]) - 2 * log_likelihood(second, g[4:]), gains, terms)


def test_the_printed_terms_move_each_gain_through_its_own_feature_only():
    prior, gains = random_prior(4, 0), np.random.default_rng(0).uniform(0.1, 3, (4, 3))

    def cost(moved):
        features = np.where(moved != gains, log_normalise(moved), log_normalise(gains))
        return -infer(prior, features).likelihood

    assert_gradient(cost, gains, printed_terms(prior, gains))


def test_training_learns_the_order_of_states():
    random = np.random.default_rng(0)
    cycle = (np.eye(4) + 0.02)[:, np.arange(400) % 4] * random.uniform(0.5, 1.5, (4, 400))
    prior = baum_welch(log_normalise(cycle), [400])
    assert prior.transitions.max(axis=1).min() > 0.9
    assert infer(prior, log_normalise(cycle))[0] > infer(prior, log_normalise(cycle[:, ::-1]))[0] + 100


@pytest.mark.parametrize("terms", [exact_terms, printed_terms])
def test_the_prior_parts_sources_that_have_the_same_bases(terms):
    random = np.random.default_rng(0)
    shapes = np.array([[1, 1, 0.02, 0.02], [0.02, 0.02, 1, 1]])[..., None]
    examples, gains = shapes * random.uniform(0.7, 1.3, (2, 2, 4, 200))
    priors = [baum_welch(log_normalise(example), [200]) for example in examples]
    bases = np.kron(np.eye(4), np.ones((5, 1))) + 0.01

    def error(weight):
        found = supervised_nmf.infer_gains(
            bases @ gains.sum(axis=0),
            np.tile(bases, 2),
            priors,
            [PriorPenalty(terms, weight)] * 2,
            supervised_nmf.DEFAULT,
        )
        return np.linalg.norm(found[:4] - gains[0])

    assert error(0.1) < 0.3 * error(0)


@pytest.mark.filterwarnings("ignore:the model")
@pytest.mark.parametrize(("rate", "low", "high"), [(11_025, RATE, RATE), (RATE, RATE, 11_025)])
def test_models_serve_a_mixture_at_another_rate(rate, low, high):
    sources = duet(rate)
    found = separate(
        sum(sources.values()), rate, "hmm", models={"low": models(low)["low"], "high": models(high)["high"]}
    )
    assert min(sdr(sources[name], found[name]) for name in sources) > 15


def test_passages_join(monkeypatch):
    mixture = sum(duet().values())
    whole = separate(mixture, RATE, "hmm", models=models())
    monkeypatch.setattr(supervised_nmf, "PASSAGE_FRAMES", 20)
    assert sdr(whole["low"], separate(mixture, RATE, "hmm", models=models())["low"]) > 30


@pytest.mark.parametrize(
    "examples",
    [np.ones(2 * RATE), [np.zeros(RATE), np.ones(1), np.stack([duet()["low"], -duet()["low"]], axis=1)]],
    ids=["constant", "mixed bag"],
)
def test_odd_examples_give_a_valid_model(tmp_path, examples):
    train(examples, RATE).save(tmp_path / "model.npz")
    assert SourceModel.load(tmp_path / "model.npz").sample_rate == RATE


@pytest.mark.parametrize("examples", [[], np.zeros(5 * RATE), np.ones(RATE // 2)])
def test_too_little_sound_is_refused(examples):
    with pytest.raises(IssError, match="under 1 s of sound"):
        train(examples, RATE)


def test_too_much_sound_is_refused():
    with pytest.raises(IssError, match="more than 10 minutes"):
        train([np.ones(RATE), np.broadcast_to(1.0, 600 * RATE)], RATE)


@pytest.fixture
def saved(tmp_path):
    models()["low"].save(tmp_path / "low")
    return tmp_path / "low"


def test_a_model_survives_its_file(saved):
    mixture = sum(duet().values())
    loaded = separate(mixture, RATE, "hmm", models=models() | {"low": SourceModel.load(saved)})
    np.testing.assert_array_equal(loaded["low"], separate(mixture, RATE, "hmm", models=models())["low"])


def rewrite(path, name, change):
    with np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive)
    with path.open("wb") as file:
        np.savez(file, **arrays | {name: change(arrays[name])})


CHANGES = {
    "nan": lambda array: array * np.nan,
    "negated": lambda array: -array,
    "shape": lambda array: np.stack([array, array]),
    "pickled": lambda array: array.astype(object),
}


@pytest.mark.parametrize(("name", "change"), list(itertools.product(["sample_rate", "bases", *Chain._fields], CHANGES)))
def test_a_wrong_array_is_refused(saved, name, change):
    rewrite(saved, name, CHANGES[change])
    with pytest.raises(IssError, match="low is not a source model, or is damaged"):
        SourceModel.load(saved)


def test_a_newer_version_is_named(saved):
    rewrite(saved, "version", lambda version: version + 1)
    with pytest.raises(IssError, match="version 3.*upgrade"):
        SourceModel.load(saved)


def test_a_huge_array_is_refused_before_it_is_allocated(saved):
    header = io.BytesIO()
    npy.write_array_header_1_0(header, {"descr": "<f4", "fortran_order": False, "shape": (2**20, 2**30)})
    with zipfile.ZipFile(saved) as archive:
        members = {name: archive.read(name) for name in archive.namelist()} | {"bases.npy": header.getvalue()}
    with zipfile.ZipFile(saved, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    with pytest.raises(IssError, match="damaged"):
        SourceModel.load(saved)


def test_a_cut_or_flipped_file_is_refused_or_unharmed(saved):
    data, original = saved.read_bytes(), SourceModel.load(saved)
    for size in (0, 10, len(data) // 2, len(data) - 1):
        saved.write_bytes(data[:size])
        with pytest.raises(IssError):
            SourceModel.load(saved)
    for position in (*range(0, 600, 7), len(data) // 2, *range(len(data) - 500, len(data), 3)):
        saved.write_bytes(data[:position] + bytes([data[position] ^ 0x55]) + data[position + 1 :])
        try:
            loaded = SourceModel.load(saved)
        except IssError:
            continue
        np.testing.assert_array_equal(loaded._bases, original._bases)
