"""DPCM: context coding of rows of slowly changing integers, such as the logarithm of a gain, by their differences."""

import numpy as np

from iss_codec.codec.modes.ear.model import MAX_ENTRY
from iss_codec.codec.tools.arithmetic import ArithmeticCoder, code_escape, code_mixed
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.bitfields import check_range
from iss_codec.support.jit import leaf, subroutine

FEATURES = 5
QUESTIONS, CLASSES = 8, 16
INITIAL_EVIDENCE = 0.6
MEMORY = 24.0
UNARY = 12


class DpcmCoder:
    """Codes every matrix of one kind in a stream, so the adaptation carries over."""

    def __init__(self, coder: ArithmeticCoder, name: str) -> None:
        self._coder, self._name = coder, name
        self._table = np.tile([1.0, INITIAL_EVIDENCE], (FEATURES * QUESTIONS * CLASSES, 1))

    def code(self, rows: Ints) -> Ints:
        """Write or read a matrix, and return it. A reader passes zeros."""
        rows = np.array(rows, np.int64)
        scratch = np.zeros(rows.shape[1] + 1, np.int64), np.zeros(FEATURES, np.int64), np.zeros(FEATURES, np.uint64)
        _code_rows(self._coder.registers, self._coder.buffer, self._table, rows, *scratch)
        check_range(self._name, int(np.abs(rows).max(initial=0)), 0, MAX_ENTRY)
        return rows


@subroutine
def _clamp(value: int, reach: int) -> int:
    """Map a value to 0 .. 2 reach."""
    return 0 if value < -reach else 2 * reach if value > reach else value + reach


@subroutine
def _select(contexts: Ints, classes: Ints, question: int) -> Ints:
    for feature in range(FEATURES):
        contexts[feature] = (feature * QUESTIONS + question) * CLASSES + classes[feature]
    return contexts


@leaf
def _code_rows(
    registers: Ints, buffer: Ints, table: Floats, rows: Ints, earlier: Ints, classes: Ints, contexts: Ints
) -> None:
    """Ask whether each value differs from the last, whether it is lower, and by how much in unary.

    `earlier` sums the sizes of the differences in each column, since the rows of one source move at the same moments.
    """
    count, length = rows.shape
    for row in range(count):
        value = last = before = move = run = activity = 0
        for n in range(length):
            classes[0] = 3 * _clamp(last, 2) + _clamp(before, 1)
            classes[1] = min(int(np.sqrt(activity) / 2), CLASSES - 1)
            classes[2] = 3 * min(earlier[n], 4) + min(earlier[n + 1], 2) if row else CLASSES - 1
            classes[3] = _clamp(value, 7)
            classes[4] = 8 * (move < 0) + min(int(2 * np.sqrt(run)), 7)
            wanted, difference = rows[row, n] - value, 0
            if code_mixed(registers, buffer, table, _select(contexts, classes, 0), MEMORY, wanted != 0):
                negative = code_mixed(registers, buffer, table, _select(contexts, classes, 1), MEMORY, wanted < 0)
                size = 1
                while size < UNARY:
                    _select(contexts, classes, 2 * min(size, 3) + negative)
                    if not code_mixed(registers, buffer, table, contexts, MEMORY, abs(wanted) > size):
                        break
                    size += 1
                if size == UNARY:
                    size += code_escape(registers, buffer, abs(wanted) - UNARY)
                move = difference = -size if negative else size
            value, last, before, run = value + difference, difference, last, 0 if difference else run + 1
            activity += (256 * min(abs(difference), 4) - activity) >> 4
            earlier[n] += abs(difference)
            rows[row, n] = value
