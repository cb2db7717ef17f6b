"""A binary arithmetic coder whose probabilities adapt, for symbols whose context depends on the symbol before.

One function serves both directions: it takes the value to write and returns the value written or read. A layer is
therefore described once, and its writer and reader cannot disagree.
"""

import numpy as np

from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import subroutine

_LOW, _RANGE, _POSITION, _READING = range(4)
_PRECISION = 16
_TOP = 1 << 32
MAX_ESCAPE_BITS = 28
"""Enough for the largest waveform index."""
ODDS_LIMIT = 65536.0


class ArithmeticCoder:
    """The registers and the bytes of one stream."""

    def __init__(self, buffer: Ints, registers: list[int]) -> None:
        self.buffer = buffer
        self.registers = np.array(registers, np.int64)

    @classmethod
    def writer(cls, symbols: int) -> "ArithmeticCoder":
        """Start a stream with room for that many symbols. Untouched room takes no memory.

        The longest escape takes under 12 bytes. The rest is for contexts that start out with the wrong odds.
        """
        return cls(np.zeros((1 << 18) + 12 * symbols, np.uint8), [0, _TOP, 0, False])

    @classmethod
    def reader(cls, data: bytes) -> "ArithmeticCoder":
        """Start reading. The stream continues with zeros after its last byte."""
        return cls(np.frombuffer(data, np.uint8).copy(), [int.from_bytes(data[:4].ljust(4, b"\0")), _TOP, 4, True])

    def finish(self) -> bytes:
        """End a written stream with one byte that lies in the final interval, and drop trailing zeros."""
        self.registers[_LOW] += (1 << 24) - 1
        self.registers[_RANGE] = 1 << 23
        _renormalise(self.registers, self.buffer)
        return self.buffer[: self.registers[_POSITION]].tobytes().rstrip(b"\0")


@subroutine
def _renormalise(registers: Ints, buffer: Ints) -> None:
    low, position = registers[_LOW], registers[_POSITION]
    if low >= _TOP:
        low -= _TOP
        last = position - 1
        while buffer[last] == 255:
            buffer[last] = 0
            last -= 1
        buffer[last] += 1
    while registers[_RANGE] < 1 << 24:
        if not registers[_READING]:
            buffer[position] = low >> 24
        low = (low << 8) % _TOP
        if registers[_READING] and position < len(buffer):
            low += np.int64(buffer[position])
        registers[_RANGE] <<= 8
        position += 1
    registers[_LOW], registers[_POSITION] = low, position


@subroutine
def code_bit(registers: Ints, buffer: Ints, probability: float, bit: bool) -> bool:
    """Code a bit that is 1 with the given probability. A 1 takes the lower part of the interval."""
    split = (registers[_RANGE] >> _PRECISION) * (np.int64(probability * ((1 << _PRECISION) - 2)) + 1)
    if registers[_READING]:
        bit = registers[_LOW] < split
        registers[_LOW] -= 0 if bit else split
    else:
        registers[_LOW] += 0 if bit else split
    registers[_RANGE] = split if bit else registers[_RANGE] - split
    if registers[_RANGE] < 1 << 24 or registers[_LOW] >= _TOP:
        _renormalise(registers, buffer)
    return bit


@subroutine
def code_raw(registers: Ints, buffer: Ints, width: int, value: int) -> int:
    """Code the low `width` bits of a value at even odds, highest first."""
    result = 0
    for place in range(width - 1, -1, -1):
        result = 2 * result + code_bit(registers, buffer, 0.5, (value >> place) & 1 == 1)
    return result


@subroutine
def code_escape(registers: Ints, buffer: Ints, value: int) -> int:
    """Code a value from 0 up as Exp-Golomb bits at even odds."""
    width = 0
    while width < MAX_ESCAPE_BITS and code_bit(registers, buffer, 0.5, value + 1 >= 2 << width):
        width += 1
    result = 1
    for place in range(width - 1, -1, -1):  # Calling `code_raw` from here would compile it a second time.
        result = 2 * result + code_bit(registers, buffer, 0.5, (value + 1 >> place) & 1 == 1)
    return result - 1


@subroutine
def code_mixed(registers: Ints, buffer: Ints, table: Floats, contexts: Ints, memory: float, bit: bool) -> bool:
    """Code a bit whose odds are the product of one learnt factor per context, then learn from it.

    A row of the table is (odds, evidence). This is online logistic regression with a Newton step, written with odds
    in place of logarithms so that it needs only + - * /:

        p = O / (1 + O),  evidence <- min(evidence + p (1 - p), memory),  d = (bit - p) / evidence,
        odds <- odds (2 n + d) / (2 n - d)  for n contexts
    """
    odds = 1.0
    for context in contexts:
        odds *= table[context, 0]
    probability = odds / (1.0 + odds)
    bit = code_bit(registers, buffer, probability, bit)
    error, information = (1.0 if bit else 0.0) - probability, probability * (1.0 - probability)
    for context in contexts:
        table[context, 1] = evidence = min(table[context, 1] + information, memory)
        inertia = 2 * len(contexts) * evidence
        learnt = table[context, 0] * (inertia + error) / (inertia - error)
        table[context, 0] = min(max(learnt, 1.0 / ODDS_LIMIT), ODDS_LIMIT)
    return bit
