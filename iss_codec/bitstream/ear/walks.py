"""Context coding of rows of signed integers that wander, such as the logarithm of a gain, by their differences."""

import numpy as np

from iss_codec.bitstream.arithmetic import Coder, code_escape, code_mixed
from iss_codec.bitstream.fields import check_range
from iss_codec.model.ear.zones import MAX_WALK
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import leaf, subroutine

FEATURES = 5
QUESTIONS, CLASSES = 8, 16
FIRST_EVIDENCE = 0.6
MEMORY = 24.0
UNARY = 12


class WalkCoder:
    """Codes every matrix of one kind in a stream, so that they learn from each other."""

    def __init__(self, coder: Coder, name: str) -> None:
        self._coder, self._name = coder, name
        self._table = np.tile([1.0, FIRST_EVIDENCE], (FEATURES * QUESTIONS * CLASSES, 1))

    def code(self, rows: Ints) -> Ints:
        """Write or read a matrix, and return it. A reader passes zeros."""
        rows = np.array(rows, np.int64)
        scratch = np.zeros(rows.shape[1] + 1, np.int64), np.zeros(FEATURES, np.int64), np.zeros(FEATURES, np.uint64)
        _code_rows(self._coder.registers, self._coder.buffer, self._table, rows, *scratch)
        check_range(self._name, int(np.abs(rows).max(initial=0)), 0, MAX_WALK)
        return rows


@subroutine
def _clamp(value: int, reach: int) -> int:
    """Map a value to 0 .. 2 reach."""
    return min(max(value, -reach), reach) + reach


@subroutine
def _ask(registers: Ints, buffer: Ints, table: Floats, classes: Ints, contexts: Ints, question: int, bit: bool) -> bool:
    for feature in range(FEATURES):
        contexts[feature] = (feature * QUESTIONS + question) * CLASSES + classes[feature]
    return code_mixed(registers, buffer, table, contexts, MEMORY, bit)


@leaf
def _code_rows(
    registers: Ints, buffer: Ints, table: Floats, rows: Ints, earlier: Ints, classes: Ints, contexts: Ints
) -> None:
    """Ask whether each value differs from the last, whether it is lower, and by how much in unary.

    `earlier` sums the sizes of the differences in each column, since the rows of one source move at the same moments.
    """
    for row in range(len(rows)):
        value = last = before = move = run = activity = 0
        for n in range(rows.shape[1]):
            classes[0] = 3 * _clamp(last, 2) + _clamp(before, 1)
            classes[1] = min(int(np.sqrt(activity) / 2), CLASSES - 1)
            classes[2] = 3 * min(earlier[n], 4) + min(earlier[n + 1], 2) if row else CLASSES - 1
            classes[3] = _clamp(value, 7)
            classes[4] = 8 * (move < 0) + min(int(2 * np.sqrt(run)), 7)
            wanted, difference = rows[row, n] - value, 0
            if _ask(registers, buffer, table, classes, contexts, 0, wanted != 0):
                negative = _ask(registers, buffer, table, classes, contexts, 1, wanted < 0)
                size = 1
                while size < UNARY:
                    question = 2 * min(size, 3) + negative
                    if not _ask(registers, buffer, table, classes, contexts, question, abs(wanted) > size):
                        break
                    size += 1
                if size == UNARY:
                    size += code_escape(registers, buffer, abs(wanted) - UNARY)
                move = difference = -size if negative else size
            value, last, before, run = value + difference, difference, last, 0 if difference else run + 1
            activity += (256 * min(abs(difference), 4) - activity) >> 4
            earlier[n] += abs(difference)
            rows[row, n] = value
