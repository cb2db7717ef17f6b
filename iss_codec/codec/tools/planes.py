"""Context coding of a matrix of small levels, such as a source's bases or gains."""

import numpy as np

from iss_codec.codec.tools.arithmetic import ArithmeticCoder, code_mixed
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import leaf, subroutine

FEATURES = 7
FEATURE_SIZE = 128
INITIAL_EVIDENCE = 0.6
MEMORY = 10.0


def new_table() -> Floats:
    """Return contexts at even odds. Planes of one kind share a table, so the adaptation carries over."""
    return np.tile([1.0, INITIAL_EVIDENCE], (FEATURES * FEATURE_SIZE, 1))


def code_plane(coder: ArithmeticCoder, table: Floats, levels: Ints, top: int, interleaved: int = 1) -> Ints:
    """Write or read levels [rows, columns] from 0 to top, and return them. A reader passes zeros.

    interleaved is 2 where even and odd rows differ in kind, as a component's two axes do.
    """
    if not levels.size:  # As in the smallest segments, which every encode sizes. This saves compiling the kernel.
        return levels.astype(np.int32)
    padded = np.pad(levels.astype(np.int32), ((1, 0), (2, 1)))
    columns, contexts = np.zeros(padded.shape[1], np.int64), np.zeros(FEATURES, np.uint64)
    _code_plane(coder.registers, coder.buffer, table, padded, top, interleaved, columns, contexts)
    return padded[1:, 2:-1]


@subroutine
def _near(difference: int, reach: int) -> int:
    """Map a neighbour's level minus the threshold to 0 .. 2 reach - 1."""
    return min(max(difference + reach - 1, 0), 2 * reach - 1)


@leaf
def _code_plane(
    registers: Ints, buffer: Ints, table: Floats, q: Ints, top: int, interleaved: int, columns: Ints, contexts: Ints
) -> None:
    """Find each level by asking "is it above i?", starting from the level on its left and walking up or down."""
    for row in range(1, len(q)):
        kind = (row - 1) % interleaved
        peak = recent = 0
        for own in range((FEATURES - 1) * FEATURE_SIZE, FEATURES * FEATURE_SIZE):
            table[own, 0], table[own, 1] = 1.0, INITIAL_EVIDENCE
        for n in range(2, q.shape[1] - 1):
            left, above = q[row, n - 1], q[row - 1, n]
            trend = _near(above - q[row - 1, n - 1] + 1, 2) if above != q[row - 1, n - 1] else 1
            low, high, i = 0, top, min(left, top - 1)
            while low < high:
                side, zero = _near(left - i, 2), int(i == 0)
                contexts[0] = 8 * min(left, 7) + _near(left - i, 4)
                contexts[1] = 8 * (2 * side + zero) + _near(q[row, n - 2] - i, 4)
                contexts[2] = 4 * (4 * (2 * kind + zero) + side) + trend
                contexts[3] = 4 * (4 * (2 * kind + zero) + _near(above - i, 2)) + _near(q[row - 1, n + 1] - i, 2)
                contexts[4] = 4 * (2 * _near((recent - 256 * i + 63) >> 6, 8) + zero) + _near(peak - i, 2)
                contexts[5] = 4 * (2 * _near((columns[n] - 256 * i + 63) >> 6, 8) + zero) + side
                contexts[6] = 2 * side + zero
                for feature in range(FEATURES):
                    contexts[feature] += feature * FEATURE_SIZE
                if code_mixed(registers, buffer, table, contexts, MEMORY, q[row, n] > i):
                    low = i = i + 1
                else:
                    high, i = i, i - 1
            q[row, n] = low
            peak = max(peak, low)
            recent += (256 * low - recent) >> 3
            if kind == 0:
                columns[n] += (256 * low - columns[n]) >> 2
