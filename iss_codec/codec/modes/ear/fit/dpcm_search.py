"""Rounding a row of numbers to the integers that cost least, in error and in the bits of their differences."""

import numpy as np

from iss_codec.codec.modes.ear.model import MAX_ENTRY
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import fast_leaf

NAT_PRICE = 1.1
"""What a nat is charged. It is above 1 since the weights overstate what a wrong level costs."""
PULL = 0.03
"""Nats for each level away from 0, so that a row returns to 0 where it has no weight."""
STATES = 16
BEAM = 7.0
"""A path that is this many nats behind the best is given up."""
WIDEST = 64
"""Differences have prices of their own up to this size."""
_FARTHEST = float(MAX_ENTRY - STATES)
_SIZES = np.abs(np.arange(-WIDEST, WIDEST + 1))
_FIRST_COUNTS = 16 * np.exp(-_SIZES / 1.2) + 2e-3 * np.exp(-_SIZES / 6)


def difference_prices(levels: Ints) -> Floats:
    """Return the prices [A, 2 WIDEST + 1] of the differences from -WIDEST up, by how often levels [A, n] have them."""
    sizes = np.minimum(np.abs(levels[:, 1:] - levels[:, :-1]), WIDEST) + (WIDEST + 1) * np.arange(len(levels))[:, None]
    seen = np.bincount(sizes.ravel(), minlength=(WIDEST + 1) * len(levels)).reshape(len(levels), -1)
    seen[:, 0] *= 2  # Each difference counts for both signs.
    counts = _FIRST_COUNTS + seen[:, _SIZES]
    return (NAT_PRICE * np.log(np.add.reduce(counts, axis=1, keepdims=True) / counts)).astype(np.float32, order="C")


def cheapest_rows(numerators: Floats, denominators: Floats, units: Floats, before: Ints | None) -> tuple[Ints, Floats]:
    """Return each row's levels q that minimise sum_n (den x^2 / 2 - num x + price(q_n - q_(n-1)) + PULL |q_n|).

    x = unit q, with rows [A, n] and units [A, 1]. The prices follow the levels found `before`, if any. This is
    Viterbi's search among STATES levels, in a window that moves only when the best value nears its edge. The
    second result [A] is the part of the cost that the prices of the differences make.
    """
    rows, count = numerators.shape
    prices = difference_prices(np.zeros((rows, 1), np.int32) if before is None else before)
    levels, totals = np.empty((rows, count), np.int32), np.empty(rows)
    scratch = np.empty((count + 1, STATES), np.float32), np.empty(count + 1, np.int64)
    _search_rows(numerators, denominators, units.ravel(), prices, levels, totals, *scratch)
    return levels, totals


@fast_leaf
def _search_rows(
    numerators: Floats,
    denominators: Floats,
    units: Floats,
    all_prices: Floats,
    all_levels: Ints,
    totals: Floats,
    costs: Floats,
    lowest: Ints,
) -> None:
    rows, count = numerators.shape
    for r in range(rows):
        unit, prices, levels = units[r], all_prices[r], all_levels[r]
        for q in range(STATES):
            costs[0, q] = 0 if q == STATES // 2 else 1e30
        lowest[0], centre = -(STATES // 2), 0.0
        for n in range(count):
            square = np.float32(denominators[r, n] * unit * unit / 2 + 1e-12)
            ideal, slack = np.float32(numerators[r, n] * unit / (2 * square)), np.sqrt(0.5 / square)
            centre = min(max(min(max(centre, ideal - slack), ideal + slack), -_FARTHEST), _FARTHEST)
            lowest[n + 1] = np.int32(np.floor(centre + 0.5)) - STATES // 2
            last, row, least = costs[n], costs[n + 1], np.float32(1e30)
            for q in range(STATES):
                least, row[q] = min(least, last[q]), np.float32(1e30)
            shift = min(max(lowest[n + 1] - lowest[n], STATES - WIDEST), WIDEST - STATES) + WIDEST
            for before in range(STATES):
                cost = last[before] - least
                if cost < BEAM:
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
        totals[r] = price
