"""Trellis-coded quantisation: the path of least squared error + PRICE x bits through each row of coefficients."""

from functools import cache

import numpy as np

from iss_codec.codec.tools import trellis
from iss_codec.codec.tools.basis import SMALLEST_VALUE
from iss_codec.codec.tools.posterior import Posterior
from iss_codec.codec.tools.trellis import DECAY, MAX_INDEX, NEXT_STATE, STATES, UNARY, classify, close_row, open_row
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import leaf

WATER_LEVEL = 0.5
"""The root mean square error that the quantiser leaves, in steps."""
PRICE = 0.32
"""The squared error, in steps, that one bit is worth."""
_ARRIVALS = np.array([np.argwhere(state == NEXT_STATE) for state in range(STATES)])
_BEFORE = _ARRIVALS[..., 0].astype(np.uint8)
"""[state, 2] the states that lead to each state."""
_BRANCH = (2 * (_BEFORE & 1) + _ARRIVALS[..., 1]).astype(np.uint8)
"""[state, 2] the quantiser and the parity, as 2 odd + parity, on those two ways."""


def quantise(coefficients: Floats, posterior: Posterior) -> Ints:
    """Return the values [T, K, hop], in steps, that the waveform stream can carry."""
    values = np.zeros(coefficients.shape, np.int32)
    _, slots, hop = coefficients.shape
    paths = np.empty((hop, 4), np.int32), np.empty((hop, STATES), np.uint8), np.empty((3, STATES))
    _search(
        coefficients, posterior.deviations, posterior.edges, _prices(), values, *trellis.new_history(slots, hop), *paths
    )
    return values


@cache
def _prices() -> Floats:
    """Return the price [CLASSES, KINDS, UNARY + 1] of each high part, from the coder's initial odds."""
    odds = trellis.initial_odds()
    passing = np.pad(np.cumsum(np.log2(1 + 1 / odds), axis=-1), ((0, 0), (0, 0), (1, 0)))
    return PRICE * (passing + np.pad(np.log2(1 + odds), ((0, 0), (0, 0), (0, 1)), constant_values=2))


@leaf
def _search(
    coefficients: Floats,
    deviations: Floats,
    edges: Ints,
    prices: Floats,
    values: Ints,
    history: Floats,
    row: Floats,
    bins: Ints,
    candidates: Ints,
    choices: Ints,
    scratch: Floats,
) -> None:
    """Run Viterbi's algorithm on each row. Within a row, contexts come from plainly rounded neighbours."""
    costs, following, branches = scratch[0], scratch[1], scratch[2]
    frames, slots, _ = values.shape
    for t in range(frames):
        for slot in range(slots):
            count = open_row(deviations[t, slot], edges, slot, history, row, bins)
            for state in range(STATES):
                costs[state] = 1e30 if state else 0.0
            left = recent = 0.0
            for i in range(count):
                size = min(abs(np.float64(coefficients[t, slot, bins[i]])), 2.0 * MAX_INDEX - 4)
                size_class, shift = classify(row[1, i], row[2, i], left, recent)
                for odd in range(2):
                    below = np.int64((size + odd) / 2)
                    for index in range(below, below + 2):
                        error = size - (SMALLEST_VALUE if odd and index == 1 else max(2 * index - odd, 0))
                        price = prices[size_class, 2 if shift else odd, min(index >> shift, UNARY)]
                        branches[2 * odd + (index & 1)] = error * error + price + (PRICE if index else 0.0)
                        candidates[i, 2 * odd + (index & 1)] = index
                for state in range(STATES):
                    first = costs[_BEFORE[state, 0]] + branches[_BRANCH[state, 0]]
                    second = costs[_BEFORE[state, 1]] + branches[_BRANCH[state, 1]]
                    following[state], choices[i, state] = min(first, second), second < first
                for state in range(STATES):
                    costs[state] = following[state]
                left = size if size > 1.1 else 0.0
                recent += DECAY * (left - recent)
            best = 0
            for state in range(STATES):
                best = state if costs[state] < costs[best] else best
            for i in range(count - 1, -1, -1):
                index, best = candidates[i, _BRANCH[best, choices[i, best]]], _BEFORE[best, choices[i, best]]
                value = max(2 * index - (best & 1), 0)
                values[t, slot, bins[i]] = -value if coefficients[t, slot, bins[i]] < 0 else value
            close_row(values[t, slot], count, slot, history, row, bins)
