"""Rounding to integer samples with dither."""

import zlib
from dataclasses import dataclass

import numpy as np

from iss_codec.support.arrays import Floats, Ints

_BLOCK = 1 << 14


@dataclass(frozen=True)
class Dither:
    """Triangular noise of one step either way. It depends only on the track's name and the place in the song."""

    name: str
    start: int = 0

    def noise(self, position: int, count: int, channels: int) -> Floats:
        """Return [count, channels] from `position` samples after the start."""
        key, first = zlib.crc32(self.name.encode(errors="replace")), self.start + position
        blocks = range(first // _BLOCK, (first + count) // _BLOCK + 1)
        pairs = (np.random.default_rng([key, block]).random((2, _BLOCK, channels), np.float32) for block in blocks)
        return np.concatenate([pair[0] - pair[1] for pair in pairs])[first % _BLOCK :][:count]


def to_integers(frames: Floats, bits: int, dither: Dither | None, position: int) -> Ints:
    """Round frames [n, channels] within full scale. A sample that needs no rounding, as in silence, gets no noise."""
    scale = 1 << bits - 1
    steps = frames.astype(np.float64) * scale
    if dither:
        steps += dither.noise(position, *frames.shape) * (steps != np.rint(steps))
    return np.rint(steps).clip(-scale, scale - 1).astype("<i4")
