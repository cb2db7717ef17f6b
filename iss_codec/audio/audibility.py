"""Deciding whether the rest, the part of a master that no stem explains, is audible."""

import numpy as np

from iss_codec.support.arrays import Floats, energy

AUDIBLE_DB = -32.0
WINDOW = 1 << 14


class RestMeter:
    """The rest is audible if its loudest window comes within AUDIBLE_DB of the master's mean power."""

    def __init__(self) -> None:
        self._loudest = self._master = 0.0
        self._length = 0

    def add(self, rest: Floats, master: Floats) -> None:
        """Take the next samples [C, n] of both."""
        self._master, self._length = self._master + energy(master), self._length + master.shape[-1]
        if rest.size:
            squares = np.square(rest, dtype=np.float64).sum(axis=0)
            self._loudest = max(self._loudest, np.add.reduceat(squares, np.arange(0, len(squares), WINDOW)).max())

    @property
    def is_audible(self) -> bool:
        return bool(self._loudest * max(self._length / WINDOW, 1) > 10 ** (AUDIBLE_DB / 10) * self._master)
