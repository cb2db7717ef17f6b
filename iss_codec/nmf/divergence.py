"""The beta-divergence in plain numpy: 0 is Itakura-Saito, 1 is Kullback-Leibler and 2 is half the squared error."""

import numpy as np
from scipy.special import kl_div

from iss_codec.support.arrays import Floats


def beta_divergence(data: Floats, model: Floats, beta: float) -> float:
    """Return the sum of d(x | v) = (x^b + (b - 1) v^b - b x v^(b - 1)) / (b (b - 1)), or its limit at b = 0 or 1.

    The model must be positive for beta < 1, and the data too for beta <= 0.
    """
    x, v = np.asarray(data, np.float64), np.asarray(model, np.float64)
    if beta == 0:
        return float(np.sum(x / v - np.log(x / v) - 1))
    if beta == 1:
        return float(np.sum(kl_div(x, v)))
    return float(np.sum(x**beta + (beta - 1) * v**beta - beta * x * v ** (beta - 1)) / (beta * (beta - 1)))


def gradient_terms(data: Floats, model: Floats, beta: float) -> tuple[Floats, Floats]:
    """Return (v^(b - 1), x v^(b - 2)): the first minus the second is the gradient with respect to the model."""
    positive = model ** (beta - 1)
    return positive, positive * (data / model)


def majorisation_exponent(beta: float) -> float:
    """Return the exponent on the ratio of gradient terms that makes each update a majorise-minimise step."""
    if beta < 1:
        return 1 / (2 - beta)
    return 1 / max(1, beta - 1)
