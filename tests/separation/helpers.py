"""Finite differences, and two small sources that any method should tell apart."""

from functools import cache

import numpy as np

from iss_codec.separation.api import train

RATE = 8000
ACTIVITY = {"low": [(0.0, 2.0)], "high": [(1.0, 3.0)]}


def assert_gradient(cost, point, terms, tolerance=1e-5):
    """Check non-negative (positive, negative) terms against central differences of the cost."""
    numeric = np.zeros(point.shape)
    for index in np.ndindex(point.shape):
        step = np.zeros(point.shape)
        step[index] = 1e-5 * point[index]
        numeric[index] = (cost(point + step) - cost(point - step)) / (2 * step[index])
    positive, negative = terms
    assert positive.min() >= 0 and negative.min() >= 0
    np.testing.assert_allclose(positive - negative, numeric, atol=tolerance * np.abs(numeric).max())


def assert_descends(costs):
    assert np.all(np.diff(costs) <= 1e-10 * np.abs(costs[:-1]))
    assert costs[-1] < costs[0] - 0.01 * abs(costs[0])


def duet(rate=RATE, seed=0):
    """Three seconds of a low, mellow tune and a high, hollow one that play as ACTIVITY says."""
    random = np.random.default_rng(seed)
    time = np.arange(3 * rate) / rate
    voices = {"low": (110, {1: 1, 2: 0.6, 3: 0.3}, 4), "high": (700, {1: 1, 3: 0.5}, 5)}
    sources = {}
    for name, (root, partials, pace) in voices.items():
        steps = np.resize(random.permutation([0, 2, 4, 7]), 3 * pace)[(time * pace).astype(int)]
        phase = 2 * np.pi * np.cumsum(root * 2 ** (steps / 12)) / rate
        ((start, end),) = ACTIVITY[name]
        envelope = np.sin(np.pi * (time * pace % 1)) * (start <= time) * (time < end)
        sound = sum(level * np.sin(number * phase) for number, level in partials.items())
        sources[name] = (0.2 * envelope * sound).astype(np.float32)
    return sources


@cache
def models(rate=RATE):
    """Trained on other tunes than duet() plays."""
    return {name: train(samples, rate) for name, samples in duet(rate, seed=1).items()}


def sdr(reference, estimate):
    return 10 * np.log10(np.sum(reference**2) / np.sum((reference - estimate) ** 2))
