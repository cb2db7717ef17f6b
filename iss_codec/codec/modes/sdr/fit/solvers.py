"""Kernels that improve one NMF component against a weighted squared error, with or without quantising it."""

import numpy as np

from iss_codec.codec.modes.sdr.model import MAX_LEVEL
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import fast, fast_leaf

LEVELS = MAX_LEVEL + 1


@fast_leaf
def add_outer(matrix: Floats, gain: Floats, basis: Floats, sign: float) -> None:
    """matrix[c, t, f] += sign gain[t] basis[c, f]"""
    for c in range(len(basis)):
        for t in range(len(gain)):
            scale = np.float32(sign * gain[t])
            if scale != 0:
                for f in range(basis.shape[1]):
                    matrix[c, t, f] += scale * basis[c, f]


def gain_terms(weights: Floats, residuals: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """Return (sum w r b, sum w b^2) over the bands, each [T]: the cost of gains g is sum (den g^2 / 2 - num g)."""
    terms = np.zeros((2, weights.shape[1]), np.float32)
    _sum_over_bands(weights, residuals, basis, terms)
    return terms[0], terms[1]


@fast_leaf
def _sum_over_bands(weights: Floats, residuals: Floats, basis: Floats, terms: Floats) -> None:
    channels, frames, bands = weights.shape
    for c in range(channels):
        for t in range(frames):
            top = bottom = np.float32(0)
            for f in range(bands):
                weighted = weights[c, t, f] * basis[c, f]
                top += weighted * residuals[c, t, f]
                bottom += weighted * basis[c, f]
            terms[0, t] += top
            terms[1, t] += bottom


def basis_terms(weights: Floats, residuals: Floats, gain: Floats) -> tuple[Floats, Floats]:
    """Return (sum w r g, sum w g^2) over the frames, each [C, F]."""
    numerator, denominator = np.zeros(weights.shape[::2], np.float32), np.zeros(weights.shape[::2], np.float32)
    _sum_over_frames(weights, residuals, gain, numerator, denominator)
    return numerator, denominator


@fast_leaf
def _sum_over_frames(weights: Floats, residuals: Floats, gain: Floats, numerator: Floats, denominator: Floats) -> None:
    channels, frames, bands = weights.shape
    for c in range(channels):
        for t in range(frames):
            g = gain[t]
            if g != 0:
                for f in range(bands):
                    weighted = weights[c, t, f] * g
                    numerator[c, f] += weighted * residuals[c, t, f]
                    denominator[c, f] += weighted * g


@fast
def solve(numerator: Floats, denominator: Floats) -> Floats:
    """Return max(num / den, 0), held near 0 where the cost hardly depends on the entry."""
    total = 0.0
    for value in denominator:
        total += value
    ridge, solution = 1e-20 + 3e-5 * total / len(denominator), np.empty(len(numerator), np.float32)
    for n in range(len(numerator)):
        solution[n] = max(numerator[n], 0) / (denominator[n] + ridge)
    return solution


@fast
def cheapest_levels(numerator: Floats, denominator: Floats, scale: float, prices: Floats) -> tuple[Ints, float]:
    """Return the levels q that minimise sum_n (den x^2 / 2 - num x + prices[q_(n-1), q_n]) with x = scale q^2.

    A Viterbi search over all levels. The second result is the part of the cost that the prices make.
    """
    count = len(numerator)
    costs = np.empty((count + 1, LEVELS), np.float32)
    costs[0, :] = np.float32(1e30)
    costs[0, 0] = 0
    for n in range(count):
        least = costs[n, 0]
        for q in range(LEVELS):
            least = min(least, costs[n, q])
            costs[n + 1, q] = np.float32(1e30)
        for before in range(LEVELS):
            cost = costs[n, before] - least
            if cost < prices[0, 4]:
                for q in range(LEVELS):
                    costs[n + 1, q] = min(costs[n + 1, q], cost + prices[before, q])
        linear, square = np.float32(numerator[n] * scale), np.float32(0.5 * denominator[n] * scale * scale)
        for q in range(LEVELS):
            x = np.float32(q * q)
            costs[n + 1, q] += x * (square * x - linear)
    levels = np.empty(count, np.int32)
    price, after = 0.0, -1
    for n in range(count, -1, -1):
        best, least = 0, np.float32(3e38)
        for q in range(LEVELS):
            cost = costs[n, q] + (prices[q, after] if after >= 0 else np.float32(0))
            if cost < least:
                best, least = q, cost
        if after >= 0:
            price += prices[best, after]
        if n:
            levels[n - 1] = after = best
    return levels, price
