"""What one segment's errors do to the song's mean SDR."""

import math
from dataclasses import dataclass

import numpy as np

from iss_codec.support.arrays import Floats

RESOLUTION = 1e-9
"""Errors below this share of a stem's energy are not worth a bit."""


@dataclass(frozen=True)
class Objective:
    """The weighted mean SDR, negated and up to a constant, if the other segments leave the errors `rest`."""

    weights: Floats  # [J], summing to 1
    rest: Floats  # [J], above 0

    @classmethod
    def of_segments(cls, errors: Floats, weights: Floats, energies: Floats) -> list["Objective"]:
        """Return each segment's objective, from the errors [segments, J] that they are expected to leave."""
        rests = np.maximum(errors.sum(axis=0) - errors, 0) + RESOLUTION * np.where(energies > 0, energies, 1)
        return [cls(weights / (weights.sum() or 1), rest) for rest in rests]

    def cost(self, errors: Floats) -> float:
        """Return sum_j w_j 10 log10(e_j + rest_j)."""
        return float(np.sum(self.weights * 10 * np.log10(errors + self.rest)))

    def importance(self, errors: Floats) -> Floats:
        """Return the cost's gradient [J]."""
        return 10 / math.log(10) * self.weights / (errors + self.rest)

    def stake(self, errors: Floats) -> float:
        """Return the segment's weighted share of the song's errors, from 0 to 1."""
        return float(np.sum(self.weights * errors / (errors + self.rest)))
