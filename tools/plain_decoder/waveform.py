"""Section 8: the waveform stream."""

import math
from collections import defaultdict

import numpy as np

from .coders import AdaptiveCoder, Context
from .container import WAVEFORM
from .segment import Array, Segment

NEXT_STATE = [[0, 5, 1, 4, 2, 7, 3, 6], [2, 7, 3, 6, 0, 5, 1, 4]]


def _first_contexts(size_class: int, kind: int) -> list[Context]:
    contexts, before = [], 1.0
    for j in range(14):
        threshold = 2 * j + 1.5 if kind != 1 else 0.75 if j == 0 else 2 * j + 0.25
        a = (size_class + 0.5) / 12
        u = threshold / (a * a)
        z = 1 + u / 8 + u * u / 4
        rarity = (z * z) * (z * z)
        contexts.append([before / (rarity - before), 6.0])
        before = rarity
    return contexts


class Track:
    """What the neighbours of a bin were. A bin that is missing from a dictionary is 0."""

    def __init__(self) -> None:
        self.last: dict[int, dict[int, float]] = defaultdict(dict)
        self.mean: dict[tuple[int, int], float] = defaultdict(float)
        self.stack: dict[int, float] = defaultdict(float)
        self.row: dict[int, float] = {}
        self.left = self.recent = 0.0

    def earlier(self, k: int, b: int) -> float:
        before, here, after = (self.last[k].get(place, 0.0) for place in (b - 1, b, b + 1))
        return 3 / 16 * here + (before + after + self.stack[b]) / 16 + self.mean[k, b] / 2

    def nearby(self) -> float:
        return 3 / 16 * self.left + self.recent / 4

    def enter(self, b: int, a: float) -> None:
        self.row[b], self.left, self.recent = a, a, self.recent + (a - self.recent) / 8

    def end_row(self, k: int) -> None:
        for b, a in self.row.items():
            self.mean[k, b] += (a - self.mean[k, b]) / 8
            self.stack[b] += a
        self.last[k], self.row, self.left, self.recent = self.row, {}, 0.0, 0.0


def read_waveform(segment: Segment, spread: Array) -> Array:
    """Return w [T, K, H]."""
    coder, sizes, spreads = AdaptiveCoder(segment.streams[WAVEFORM]), Track(), Track()
    contexts = [[_first_contexts(size_class, kind) for kind in range(3)] for size_class in range(34)]
    by_bin = np.repeat(np.minimum(spread, 2**24), np.diff(segment.edges), axis=2)
    w = np.zeros(by_bin.shape, np.int64)
    for t in range(segment.frames):
        sizes.stack.clear()
        spreads.stack.clear()
        for k in range(spread.shape[1]):
            state = 0
            for b in np.flatnonzero(by_bin[t, k]).tolist():
                s = float(by_bin[t, k, b])
                scale = s / (s + 1 / 8 + 7 / 16 * (spreads.earlier(k, b) + spreads.nearby()))
                index = _read_index(coder, contexts, scale * (s + 3 / 8 + sizes.earlier(k, b) + sizes.nearby()), state)
                size = 2 * index - state % 2 if index else 0
                w[t, k, b] = -size if index and coder.raw(1) else size
                state = NEXT_STATE[index % 2][state]
                sizes.enter(b, float(size))
                spreads.enter(b, s)
            sizes.end_row(k)
            spreads.end_row(k)
    return w


def _read_index(coder: AdaptiveCoder, contexts: list[list[list[Context]]], expected: float, state: int) -> int:
    shift = high = width = 0
    while expected >= 8 and shift < 24:
        expected, shift = expected / 2, shift + 1
    own = contexts[min(math.floor(12 * math.sqrt(expected)), 33)][2 if shift else state % 2]
    while high < 14 and coder.mixed([own[high]], 256):
        high += 1
    if high == 14:
        while width < 28 and coder.raw(1):
            width += 1
        high = 13 + 2**width + coder.raw(width)
    return min(high * 2**shift + coder.raw(shift), 2**29 - 1)
