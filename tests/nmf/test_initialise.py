import numpy as np

from iss_codec.nmf.initialise import balance, random_factors
from tests.nmf.matrices import low_rank


def test_the_start_follows_the_seed():
    data = low_rank()[0]
    np.testing.assert_array_equal(random_factors(data, 3, 1)[1], random_factors(data, 3, 1)[1])
    assert not np.array_equal(random_factors(data, 3, 1)[1], random_factors(data, 3, 2)[1])


def test_the_start_has_the_sums_of_the_data():
    data = low_rank()[0]
    bases, gains = random_factors(data, 500)
    for axis in (0, 1):
        np.testing.assert_allclose((bases @ gains).sum(axis), data.sum(axis), rtol=0.1)


def test_balancing_keeps_the_product_and_equalises_the_norms():
    _, bases, gains = low_rank()
    gains[1] = 0
    new_bases, new_gains = balance(bases * 1e25, gains * 1e-25)
    np.testing.assert_allclose(new_bases @ new_gains, bases @ gains, rtol=1e-5)
    np.testing.assert_allclose(np.linalg.norm(new_bases, axis=0), np.linalg.norm(new_gains, axis=1), rtol=1e-5)
