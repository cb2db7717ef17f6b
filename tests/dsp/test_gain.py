import numpy as np
import pytest

from iss_codec.dsp.gain import least_squares_gain


@pytest.mark.parametrize("prior", [0.0, 30.0])
def test_the_gain_solves_the_least_squares_problem_with_the_prior_as_one_more_row(prior):
    u, noise = np.random.default_rng(0).normal(size=(2, 50, 2)) @ [1, 1j]
    y = (0.3 - 2j) * u + noise
    expected = np.linalg.lstsq(np.append(u, prior**0.5)[:, None], np.append(y, prior**0.5), rcond=None)[0][0]
    assert least_squares_gain(np.vdot(u, y), np.vdot(u, u).real, prior) == pytest.approx(expected)


def test_silence_gets_a_gain_of_one():
    assert least_squares_gain(np.array([0.0, 6.0]), np.array([0.0, 2.0])).tolist() == [1, 3]
