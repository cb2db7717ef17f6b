"""The least-squares gain between two signals, from sums of their products."""

import numpy as np

from iss_codec.support.arrays import Floats


def least_squares_gain(cross: np.ndarray, power: np.ndarray, prior: Floats | float = 0.0) -> np.ndarray:
    """Return the g that minimises Σ |y - g u|² + prior |g - 1|², element by element, or 1 where u is silent.

    g = (cross + prior) / (power + prior),   cross = Σ y conj(u),   power = Σ |u|²
    """
    sounds = power.real > 0
    return np.where(sounds, (cross + prior) / (np.where(sounds, power, 1) + prior), 1)
