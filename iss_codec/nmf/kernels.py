"""The compiled half of a multiplicative update, for data [M, N] ~ fixed.T @ moving + floor.

Both factors are stored a component to a row, so one kernel updates G from X and B from the transpose of X. It works
on strips of LANES columns. Strips share nothing, so any division of them among threads gives the same bits.
"""

import numpy as np

from iss_codec.nmf.tiles import LANES, ROWS, accumulate, load, multiply, product, reciprocal, store
from iss_codec.support.arrays import Floats
from iss_codec.support.jit import exact, fast

SMALLEST = np.float32(1e-12)
"""The least non-zero entry of a factor, for data with mean 1. A product of three is not yet denormal."""
LARGEST = np.float32(1e9)
"""The greatest entry of a factor. Sums of products of three do not overflow."""


@fast
def summarise(fixed: Floats, beta: float, sums: Floats, gram: Floats) -> None:
    """Set sums [I] to the row sums of fixed [I, M], and for beta = 2 set gram[:I, :I] to fixed @ fixed.T."""
    count, width = fixed.shape
    for i in range(count):
        total = np.float32(0)
        for m in range(width):
            total += fixed[i, m]
        sums[i] = total
        for j in range(i + 1 if beta == 2 else 0):
            total = np.float32(0)
            for m in range(width):
                total += fixed[i, m] * fixed[j, m]
            gram[i, j] = gram[j, i] = total


@exact
def update_strips(
    strips: Floats,
    fixed: Floats,
    sums: Floats,
    gram: Floats,
    moving: Floats,
    penalty: Floats,
    beta: float,
    exponent: float,
    floor: float,
    scratch: Floats,
    first: int,
    last: int,
) -> None:
    """Multiply strips first to last - 1 of `moving` by ((fixed @ X V^(b-2) + P-) / (fixed @ V^(b-1) + P+))^exponent.

    `strips` [N / LANES, M, LANES] is X, `penalty` [2, I, N] is (P+, P-) and `scratch` is [4, I rounded up to ROWS,
    LANES]. The denominator needs no pass over X for beta = 1 or 2: it follows from `summarise`.
    """
    count = fixed.shape[0]
    values, positive, negative, spare = scratch[0], scratch[1], scratch[2], scratch[3]
    sum_weight = np.float32(1.0 if beta == 1 else floor if beta == 2 else 0.0)
    for strip in range(first, last):
        data = strips[strip]
        start = np.uintp(strip * LANES)
        for i in range(count):
            known = sum_weight * sums[i]
            for lane in range(LANES):
                values[i, lane] = moving[i, start + np.uintp(lane)]
            for lane in range(LANES):
                positive[i, lane] = known
                negative[i, lane] = 0

        if beta == 2:
            for row in range(0, count, ROWS):
                accumulate(positive, gram, row, load(values, row))
            for row in range(0, len(data), ROWS):
                accumulate(negative, fixed, row, load(data, row))
        elif beta == 1:
            for row in range(0, len(data), ROWS):
                inverse = reciprocal(product(fixed, row, values, floor))
                accumulate(negative, fixed, row, multiply(load(data, row), inverse))
        elif beta == 0:
            for row in range(0, len(data), ROWS):
                inverse = reciprocal(product(fixed, row, values, floor))
                accumulate(positive, fixed, row, inverse)
                accumulate(negative, fixed, row, multiply(multiply(load(data, row), inverse), inverse))
        else:
            for row in range(0, len(data), ROWS):
                model = product(fixed, row, values, floor)
                store(spare, 0, model)
                for cell in range(ROWS * LANES):
                    spare.flat[cell] **= np.float32(beta - 2)
                accumulate(positive, fixed, row, multiply(load(spare, 0), model))
                accumulate(negative, fixed, row, multiply(load(spare, 0), load(data, row)))

        for i in range(count):
            for lane in range(LANES):
                below = positive[i, lane] + penalty[0, i, start + np.uintp(lane)]
                above = negative[i, lane] + penalty[1, i, start + np.uintp(lane)]
                spare[i, lane] = above / below if below > 0 else np.float32(1)
        if exponent == 0.5:
            for cell in range(count * LANES):
                spare.flat[cell] = np.sqrt(spare.flat[cell])
        elif exponent != 1:
            for cell in range(count * LANES):
                spare.flat[cell] **= np.float32(exponent)
        for i in range(count):
            for lane in range(LANES):
                value = values[i, lane] * spare[i, lane]
                value = value if value > SMALLEST else SMALLEST  # Written so that it also catches NaN.
                value = value if value < LARGEST else LARGEST
                moving[i, start + np.uintp(lane)] = value if values[i, lane] > 0 else np.float32(0)
