"""Rounding a row of numbers to the integers that cost least, in error and in the bits of their differences."""

import numpy as np

from iss_codec.model.ear.zones import MAX_WALK
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import fast_leaf

NAT_PRICE = 1.1
"""What a nat is charged. It is above 1 since the weights overstate what a wrong level costs."""
PULL = 0.03
"""Nats for each level away from 0, so that a row which nothing holds comes back."""
STATES = 16
HOPELESS = 7.0
"""A path that is this many nats behind the best is given up."""
WIDEST = 64
"""Differences have prices of their own up to this size."""
_FARTHEST = float(MAX_WALK - STATES)
_SIZES = np.abs(np.arange(-WIDEST, WIDEST + 1))
_FIRST_COUNTS = 16 * np.exp(-_SIZES / 1.2) + 2e-3 * np.exp(-_SIZES / 6)


def difference_prices(levels: Ints | None) -> Floats:
    """Return the price of each difference from -WIDEST to WIDEST, from how often these levels have it."""
    counts = _FIRST_COUNTS
    if levels is not None:
        seen = np.bincount(np.minimum(np.abs(levels[1:] - levels[:-1]), WIDEST), minlength=WIDEST + 1)
        seen[0] *= 2  # Each difference counts for both signs.
        counts = counts + seen[_SIZES]
    return (NAT_PRICE * np.log(np.add.reduce(counts) / counts)).astype(np.float32)


def cheapest_walk(numerator: Floats, denominator: Floats, unit: float, prices: Floats) -> tuple[Ints, float]:
    """Return the levels q that minimise sum_n (den x^2 / 2 - num x + price(q_n - q_(n-1)) + PULL |q_n|), x = unit q.

    This is Viterbi's search among STATES levels, which stay put until the best value pulls them along. The second
    result is the part of the cost that the prices of the differences make.
    """
    count = len(numerator)
    levels, costs, lowest = (
        np.empty(count, np.int32),
        np.empty((count + 1, STATES), np.float32),
        np.empty(count + 1, np.int64),
    )
    return levels, _search_walks(numerator, denominator, unit, prices, levels, costs, lowest)


@fast_leaf
def _search_walks(
    numerator: Floats, denominator: Floats, unit: float, prices: Floats, levels: Ints, costs: Floats, lowest: Ints
) -> float:
    count = len(numerator)
    for q in range(STATES):
        costs[0, q] = 0 if q == STATES // 2 else 1e30
    lowest[0], centre = -(STATES // 2), 0.0
    for n in range(count):
        square = np.float32(denominator[n] * unit * unit / 2 + 1e-12)
        ideal, slack = np.float32(numerator[n] * unit / (2 * square)), np.sqrt(0.5 / square)
        centre = min(max(min(max(centre, ideal - slack), ideal + slack), -_FARTHEST), _FARTHEST)
        lowest[n + 1] = np.int32(np.floor(centre + 0.5)) - STATES // 2
        last, row, least = costs[n], costs[n + 1], np.float32(1e30)
        for q in range(STATES):
            least, row[q] = min(least, last[q]), np.float32(1e30)
        shift = min(max(lowest[n + 1] - lowest[n], STATES - WIDEST), WIDEST - STATES) + WIDEST
        for before in range(STATES):
            cost = last[before] - least
            if cost < HOPELESS:
                for q in range(STATES):
                    row[q] = min(row[q], cost + prices[np.uint64(shift - before + q)])
        for q in range(STATES):
            level = np.float32(lowest[n + 1] + q)
            row[q] += square * level * (level - 2 * ideal) + np.float32(PULL) * abs(level)
    price, after = 0.0, -1
    for n in range(count, -1, -1):
        shift = min(max(lowest[min(n + 1, count)] - lowest[n], STATES - WIDEST), WIDEST - STATES) + WIDEST + after
        best, least = 0, np.float32(3e38)
        for q in range(STATES):
            cost = costs[n, q] + (prices[shift - q] if after >= 0 else np.float32(0))
            if cost < least:
                best, least = q, cost
        price += prices[shift - best] if after >= 0 else 0.0
        if n:
            levels[n - 1], after = lowest[n] + best, best
    return price
