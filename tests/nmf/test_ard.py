import numpy as np
import pytest

from iss_codec.nmf.ard import rank_components, share_components
from iss_codec.nmf.divergence import beta_divergence
from iss_codec.nmf.initialise import random_factors
from iss_codec.nmf.updates import factorise
from tests.nmf.matrices import low_rank


@pytest.mark.parametrize("rank", [2, 4, 6])
def test_the_rank_of_poisson_counts_is_found(rank):
    _, bases, gains = low_rank(100, 150, rank)
    counts = np.random.default_rng(0).poisson(10 * bases @ gains).astype(np.float32)
    relevance = rank_components(counts, 12, iterations=2000).relevance
    assert np.sum(relevance > 1e-3) == rank
    assert np.all(np.diff(relevance) <= 0) and relevance.sum() == pytest.approx(1)


@pytest.mark.parametrize("level", [1e-25, 1e25])
def test_the_level_does_not_matter(level):
    data = low_rank()[0]
    expected, scaled = rank_components(data, 6), rank_components(data * np.float32(level), 6)
    np.testing.assert_allclose(scaled.relevance, expected.relevance, atol=1e-4)
    np.testing.assert_allclose(np.matmul(*scaled.reduced(3)) / level, np.matmul(*expected.reduced(3)), rtol=1e-2)


@pytest.mark.parametrize("count", [1, 3, 6])
def test_a_reduced_model_fits_as_well_as_a_fresh_one(count):
    data = low_rank(rank=12)[0]
    bases, gains = rank_components(data, 16).reduced(count)
    assert bases.shape == (45, count) and gains.shape == (count, 70)
    fresh = np.matmul(*factorise(data, *random_factors(data, count), 1, 100))
    assert beta_divergence(data, bases @ gains, 1) < 1.1 * beta_divergence(data, fresh, 1)


def test_components_go_where_they_are_needed():
    simple, rich = (data / data.mean() for data in (low_rank(rank=1)[0], low_rank(rank=8)[0]))
    models = [rank_components(data, 10, 300) for data in (simple, rich, 1e-4 * rich, 1e-7 * rich, 0 * rich)]
    shares = np.array([share_components(models, total) for total in range(35)])
    np.testing.assert_array_equal(shares.sum(axis=1), np.clip(np.arange(35), 3, 30))
    assert shares[:, :3].min() == 1 and not shares[:, 3:].any()
    assert np.all(np.diff(shares, axis=0) >= 0)
    assert shares[10, 1] > shares[10, 0] >= shares[10, 2]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0, 1e-45, 1])
@pytest.mark.parametrize("shape", [(1, 1), (20, 3)])
def test_flat_and_silent_sources_are_harmless(value, shape):
    model = rank_components(np.full(shape, value, np.float32), 4)
    assert share_components([model], 2) == [2 if value else 0]
    for count in (0, 2):
        np.testing.assert_allclose(np.matmul(*model.reduced(count)), value if count else 0, rtol=1e-3, atol=1e-40)
    with pytest.raises(ValueError, match="5 components"):
        model.reduced(5)
