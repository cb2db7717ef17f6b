"""Section 4's adaptive coder with its series and planes, and section 5's run lengths."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate

from .container import require

Context = list[float]
"""Odds and evidence."""
Table = list[list[Context]]

PLANE_EVIDENCE = 0.6
PLANE_MEMORY = 10
WIDTH = [0 if s < 4 else s // 2 - 1 for s in range(41)]
SHORTEST = list(accumulate((2**width for width in WIDTH), initial=1))


class AdaptiveCoder:
    def __init__(self, stream: bytes) -> None:
        self.bytes = iter(stream)
        self.low = int.from_bytes(next(self.bytes, 0) for _ in range(4))
        self.range = 2**32

    def bit(self, p: float) -> int:
        split = (self.range >> 16) * (math.floor(p * 65534) + 1)
        if self.low < split:
            result, self.range = 1, split
        else:
            result, self.low, self.range = 0, self.low - split, self.range - split
        while self.range < 2**24:
            self.low, self.range = self.low * 256 + next(self.bytes, 0), self.range * 256
        return result

    def raw(self, width: int) -> int:
        return sum(self.bit(0.5) << place for place in reversed(range(width)))

    def mixed(self, contexts: list[Context], memory: float) -> int:
        o = 1.0
        for odds, _ in contexts:
            o = o * odds
        p = o / (1 + o)
        result = self.bit(p)
        error = result - p
        for context in contexts:
            evidence = min(context[1] + p * (1 - p), memory)
            inertia = 2 * len(contexts) * evidence
            context[:] = min(max(context[0] * (inertia + error) / (inertia - error), 2**-16), 2**16), evidence
        return result


class Series:
    def __init__(self, coder: AdaptiveCoder, first: int, low: int, high: int) -> None:
        self.coder, self.first, self.low, self.high = coder, first, low, high
        self.contexts = [[1.0, 0.5] for _ in range(19)]

    def _mixed(self, number: int) -> int:
        return self.coder.mixed([self.contexts[number]], 16)

    def read(self, count: int) -> list[int]:
        value, changed, values = self.first, 0, []
        for _ in range(count):
            changed = self._mixed(changed)
            if changed:
                negative, w = self._mixed(2), 0
                while w < 16 and self._mixed(3 + w):
                    w += 1
                size = 2**w + self.coder.raw(w)
                value = value - size if negative else value + size
            require(self.low <= value <= self.high, "a value in a series")
            values.append(value)
        if values:
            self.first = values[0]
        return values


def new_table() -> Table:
    return [[[1.0, PLANE_EVIDENCE] for _ in range(128)] for _ in range(7)]


def near(d: int, reach: int) -> int:
    return min(max(d + reach - 1, 0), 2 * reach - 1)


def plane(coder: AdaptiveCoder, table: Table, rows: int, columns: int, top: int, kinds: int) -> list[int]:
    """Return the levels, row after row."""
    q: dict[tuple[int, int], int] = defaultdict(int)
    column = [0] * columns
    for r in range(rows):
        kind, peak, recent = r % kinds, 0, 0
        table[6] = [[1.0, PLANE_EVIDENCE] for _ in range(128)]
        for x in range(columns):
            left, above = q[r, x - 1], q[r - 1, x]
            rise = above - q[r - 1, x - 1]
            trend = 3 if rise > 0 else 0 if rise < -1 else 1
            low, high, i = 0, top, min(left, top - 1)
            while low < high:
                side, zero = near(left - i, 2), i == 0
                numbers = (
                    8 * min(left, 7) + near(left - i, 4),
                    16 * side + 8 * zero + near(q[r, x - 2] - i, 4),
                    32 * kind + 16 * zero + 4 * side + trend,
                    32 * kind + 16 * zero + 4 * near(above - i, 2) + near(q[r - 1, x + 1] - i, 2),
                    8 * near((recent - 256 * i + 63) >> 6, 8) + 4 * zero + near(peak - i, 2),
                    8 * near((column[x] - 256 * i + 63) >> 6, 8) + 4 * zero + side,
                    2 * side + zero,
                )
                if coder.mixed([own[number] for own, number in zip(table, numbers, strict=True)], PLANE_MEMORY):
                    low = i = i + 1
                else:
                    high, i = i, i - 1
            q[r, x], peak = low, max(peak, low)
            recent += (256 * low - recent) >> 3
            if kind == 0:
                column[x] += (256 * low - column[x]) >> 2
    return [q[r, x] for r in range(rows) for x in range(columns)]


class RangeCoder:
    def __init__(self, stream: bytes) -> None:
        require(len(stream) % 4 == 0, "the binary factors are not whole words")
        self.words = (int.from_bytes(stream[start : start + 4]) for start in range(0, len(stream), 4))
        self.point = next(self.words, 0) * 2**32 + next(self.words, 0)
        self.range = 2**64 - 1

    def symbol(self, below: Sequence[int]) -> int:
        """below[s] is the sum of the shares before s. It ends with 2 ** 24."""
        unit = self.range >> 24
        require(self.point // unit < 2**24, "the range coder leaves its range")
        result = bisect_right(below, self.point // unit) - 1
        self.point, self.range = self.point - unit * below[result], unit * (below[result + 1] - below[result])
        if self.range < 2**32:
            self.point, self.range = self.point * 2**32 + next(self.words, 0), self.range * 2**32
        return result


def runs(coder: RangeCoder, size: int) -> list[int]:
    """Return one sequence of bits."""
    counts = [[max(8 - width, 1) for width in WIDTH] for _ in range(2)]
    bits: list[int] = []
    bit = 0
    while size and len(bits) < size + 1:
        count = counts[bit]
        share = [each * (2**24 - 41) // sum(count) + 1 for each in count]
        share[0] += 2**24 - sum(share)
        s = coder.symbol(list(accumulate(share, initial=0)))
        count[s] += 16
        length = SHORTEST[s]
        if WIDTH[s]:
            length += coder.symbol(range(0, 2**24 + 1, 2 ** (24 - WIDTH[s])))
        require(len(bits) + length <= size + 1, "a run passes the end")
        bits += [bit] * length
        bit = 1 - bit
    return bits[1:]
