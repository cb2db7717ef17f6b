"""Adaptive coding of a short series of integers by their differences."""

import numpy as np

from iss_codec.codec.tools.arithmetic import ArithmeticCoder, code_mixed, code_raw
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.bitfields import check_range
from iss_codec.support.jit import leaf

MAX_WIDTH = 16
INITIAL_EVIDENCE = 0.5
MEMORY = 16.0


class SeriesCoder:
    """Codes every series of one kind in a stream. Each series starts from the first value of the one before."""

    def __init__(self, coder: ArithmeticCoder, name: str, low: int, high: int, first: int = 0) -> None:
        self._coder, self._name, self._limits, self._first = coder, name, (low, high), first
        self._table = np.tile([1.0, INITIAL_EVIDENCE], (3 + MAX_WIDTH, 1))

    def code(self, values: Ints) -> Ints:
        """Write or read the values, and return them. A reader passes zeros."""
        values = np.array(values, np.int64)
        if len(values):
            coder = self._coder
            _code_series(coder.registers, coder.buffer, self._table, values, self._first, np.zeros(1, np.uint64))
            for extreme in (values.min(), values.max()):
                check_range(self._name, int(extreme), *self._limits)
            self._first = int(values[0])
        return values


@leaf
def _code_series(registers: Ints, buffer: Ints, table: Floats, values: Ints, previous: int, context: Ints) -> None:
    """Code whether each value differs from the last, then the sign, the width in unary and the lower bits."""
    changed = False
    for n in range(len(values)):
        difference = values[n] - previous
        context[0] = changed
        changed = code_mixed(registers, buffer, table, context, MEMORY, difference != 0)
        if changed:
            context[0] = 2
            negative = code_mixed(registers, buffer, table, context, MEMORY, difference < 0)
            width = 0
            while width < MAX_WIDTH:
                context[0] = 3 + width
                if not code_mixed(registers, buffer, table, context, MEMORY, abs(difference) >= 2 << width):
                    break
                width += 1
            size = (1 << width) + code_raw(registers, buffer, width, abs(difference))
            previous += -size if negative else size
        values[n] = previous
