"""A segment's synthesis, and the noise that stands in for what is not sent."""

import numpy as np
import pytest
from hypothesis import given

from iss_codec.codec.modes.ear.model import Zone
from iss_codec.codec.modes.ear.noise_filling import add_noise, noise_sizes
from iss_codec.codec.modes.ear.synthesis import synthesise
from iss_codec.dsp.bands import band_means
from tests.codec.models import ear_segment, seeds


def zones(length=3000, channels=2):
    plan = (1024, 12, 0, 96), (256, 8, 24, 80), (128, 5, 40, 128)
    return [Zone(16000, channels, length, *zone) for zone in plan]


@pytest.mark.parametrize("channels", [1, 2])
@given(seeds)
def test_any_segment_sums_to_the_mixture(channels, seed):
    segment = ear_segment(rng := np.random.default_rng(seed), zones(channels=channels), 3)
    mixture = rng.standard_normal((channels, 3000), np.float32)
    stems = synthesise(segment, mixture, range(3), 0)
    np.testing.assert_allclose(stems.sum(axis=0), mixture, atol=1e-4 * abs(stems).max())


@given(seeds)
def test_the_noise_has_its_stated_size(seed):
    posterior = ear_segment(rng := np.random.default_rng(seed), zones()[2:], 2).waveform.posteriors[0]
    mixture = rng.standard_normal((2, 24, 128), np.float32) / 30
    power = band_means(np.square(mixture).sum(axis=0), posterior.edges)[:, None]
    left = np.minimum(posterior.deviations**2, power / posterior.steps**2)
    left /= 1 + (16 * posterior.deviations >= 7) * left / 0.36
    expected = 15 / 16 * np.sqrt(left) / (1 + posterior.deviations**2 / 4)
    np.testing.assert_allclose(noise_sizes(posterior, mixture, 7, 15), expected, rtol=1e-4, atol=1e-12)


def test_noise_is_white_differs_by_key_and_leaves_sent_values_alone():
    signs = np.zeros((2, 200, 4, 256), np.float32)
    signs[..., 100] = 3
    for key, amounts in enumerate(signs):
        add_noise(amounts, np.ones((200, 4, 2), np.float32), np.array([6, 50, 256]), key)
    assert not signs[..., :6].any() and (signs[..., 100] == 3).all()
    signs = signs[..., 101:]
    assert (abs(signs) == 1).all()
    neighbours = [np.mean(signs * np.roll(signs, 1, axis)) for axis in range(4)]
    assert np.abs([signs.mean(), *neighbours]).max() < 4 / np.sqrt(signs.size / 2)
