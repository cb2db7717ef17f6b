"""The constraints of Rohlfing and Becker, "Generalized constraints for NMF", on the rows h [N] of G or of B.T.

A measure c(h) is the paper's divided by N, so that targets and weights mean the same for any length:

    continuity (eq. 3)   c = sum (h[n] - h[n - 1])^2 / sum h^2      from 0 (constant) to 4
    sparseness (eq. 4)   c = sum h / sqrt(N sum h^2)                from 1 / sqrt(N) (one spike) to 1

Neither depends on the scale of h, and both are 0 for a row of zeros. Targets are always values of c: the logarithmic
forms take the logarithm of both.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import exact, fast

TARGET_BITS = 8
LOG_OFFSET = 2.0**-10
"""Added before a logarithm, because a constant row has a continuity of 0."""
CORNER = 0.1
"""For power 1, |error| is a parabola within this share of the target. The bare sign of eq. 13 flips at every
iteration there, so that rounding errors decide the result."""


class Measure(IntEnum):
    """What is measured on each component."""

    CONTINUITY = 0
    SPARSENESS = 1


class Side(IntEnum):
    """The factor that is constrained."""

    GAINS = 0
    BASES = 1


_TARGET_OCTAVES = {Measure.CONTINUITY: (-10, 2), Measure.SPARSENESS: (-6, 0)}


@dataclass(frozen=True)
class Constraint:
    """The cost sum_i f(c_i) for power 0, or sum_i |f(c_i) - f(t_i)|^power for power 1 or 2 (eq. 11).

    f(c) is c, or ln(c + LOG_OFFSET) in the logarithmic, component-adaptive form (eq. 10).
    """

    measure: Measure
    logarithmic: bool = False
    power: int = 0
    factor: Side = Side.GAINS

    def __post_init__(self) -> None:
        if self.power not in (0, 1, 2):
            raise ValueError(f"the power of a constraint is {self.power}; it must be 0, 1 or 2")

    @property
    def needs_targets(self) -> bool:
        """Whether this is a generalized constraint."""
        return self.power > 0

    def rows(self, bases: Floats, gains: Floats) -> Floats:
        """Return the constrained factor, a component to a row."""
        return bases.T if self.factor == Side.BASES else gains

    def checked_targets(self, targets: Floats | None, count: int) -> Floats:
        """Return float64 targets [count] for the kernel; a plain constraint ignores the given ones."""
        if not self.needs_targets:
            return np.zeros(count)
        if targets is None or np.shape(targets) != (count,) or not np.all(np.isfinite(targets) & (targets >= 0)):
            raise ValueError(f"a generalized constraint needs {count} finite, non-negative targets")
        return np.array(targets, np.float64)


def measure_rows(measure: Measure, rows: Floats) -> Floats:
    """Return c [I] for rows [I, N]. On the source model these are the targets (eq. 15)."""
    return _evaluate(Constraint(measure), rows, None)[0]


def constraint_value(constraint: Constraint, rows: Floats, targets: Floats | None = None) -> float:
    """Return the cost of rows [I, N]."""
    values, wanted = measure_rows(constraint.measure, rows), constraint.checked_targets(targets, len(rows))
    corner = CORNER * (np.ones(len(rows)) if constraint.logarithmic else wanted)
    if constraint.logarithmic:
        values, wanted = np.log(values + LOG_OFFSET), np.log(wanted + LOG_OFFSET)
    costs = np.abs(values - wanted) ** constraint.power if constraint.power else values
    if constraint.power == 1:
        near = costs < corner
        costs[near] = (costs[near] ** 2 / corner[near] + corner[near]) / 2
    return float(costs.sum())


def constraint_terms(constraint: Constraint, rows: Floats, targets: Floats | None = None) -> tuple[Floats, Floats]:
    """Return non-negative terms (positive, negative), each [I, N], whose difference is the cost's gradient."""
    positive, negative = _evaluate(constraint, rows, targets)[1]
    return positive, negative


def quantise_targets(measure: Measure, targets: Floats) -> Ints:
    """Return the nearest of 256 codes on a fixed logarithmic scale, as uint8."""
    low, high = _TARGET_OCTAVES[measure]
    position = (np.log2(np.clip(targets, 2.0**low, 2.0**high)) - low) / (high - low)
    return np.rint(position * (2**TARGET_BITS - 1)).astype(np.uint8)


def dequantise_targets(measure: Measure, codes: Ints) -> Floats:
    """Return 2^(12 code / 255 - 10) for continuity and 2^(6 code / 255 - 6) for sparseness."""
    low, high = _TARGET_OCTAVES[measure]
    return np.exp2(low + (high - low) * (codes / (2**TARGET_BITS - 1)))


def _evaluate(constraint: Constraint, rows: Floats, targets: Floats | None) -> tuple[Floats, Floats]:
    """Return (c [I], terms [2, I, N]) for rows of any scale."""
    peaks = rows.max(axis=1, initial=0, keepdims=True).astype(np.float64)
    peaks[peaks == 0] = 1
    values, terms = np.zeros(len(rows)), np.zeros((2, *rows.shape), np.float32)
    scaled = np.ascontiguousarray(rows / peaks, np.float32)
    wanted = constraint.checked_targets(targets, len(rows))
    write_terms(scaled, *kernel_form(constraint), wanted, 1.0, values, terms)
    return values, terms / peaks


def kernel_form(constraint: Constraint) -> tuple[bool, bool, int]:
    """Return the arguments that describe a constraint to `write_terms`."""
    return bool(constraint.measure == Measure.CONTINUITY), bool(constraint.logarithmic), int(constraint.power)


@exact
def _split_slope(value: float, target: float, logarithmic: bool, power: int) -> tuple[float, float]:
    """Return non-negative (up, down) such that up - down is the derivative of the cost with respect to c.

    Eq. 14 splits the error c - t into (c, t), which damps the step near the target. Logarithms can be negative, so
    their error e is split into (1 + max(e, 0), 1 + max(-e, 0)), which damps it alike.
    """
    slope = 1 / (value + LOG_OFFSET) if logarithmic else 1.0
    if power == 0:
        return slope, 0.0
    up, down, corner = value, target, CORNER * target
    if logarithmic:
        error = math.log((value + LOG_OFFSET) / (target + LOG_OFFSET))
        up, down, corner = 1 + max(error, 0.0), 1 + max(-error, 0.0), CORNER
    slope *= 2 if power == 2 else 1 / max(abs(up - down), corner, 1e-30)
    return slope * up, slope * down


@fast
def write_terms(
    rows: Floats,
    continuity: bool,
    logarithmic: bool,
    power: int,
    targets: Floats,
    weight: float,
    values: Floats,
    terms: Floats,
) -> None:
    """Set values [I] to c of rows [I, N], and terms [2, I, N] to weight times the cost's gradient terms.

    With E = sum h^2, the gradient of c is P - Q, where

        continuity   P = 2 h[n] (number of neighbours) / E      Q = 2 (sum of the neighbours + c h[n]) / E
        sparseness   P = 1 / sqrt(N E)                          Q = c h[n] / E

    and the terms are (up P + down Q, up Q + down P).
    """
    count, size = rows.shape
    for i in range(count):
        row = rows[i]
        total = energy = roughness = 0.0
        for n in range(size):
            total += np.float64(row[n])
            energy += np.float64(row[n]) * np.float64(row[n])
        for n in range(size - 1 if continuity else 0):
            step = np.float64(row[n + 1]) - np.float64(row[n])
            roughness += step * step
        inverse = 1 / energy if energy > 0 else 0.0
        flat = math.sqrt(inverse / max(size, 1))
        value = roughness * inverse if continuity else total * flat
        values[i] = value
        up, down = _split_slope(value, targets[i], logarithmic, power)
        up, down = weight * up, weight * down
        positive, negative = terms[0, i], terms[1, i]
        if continuity and size > 0:
            # An end that stands in for its missing neighbour adds the same to P and to Q.
            for n in range(size):
                around = (row[n - 1] if n > 0 else row[n]) + (row[n + 1] if n < size - 1 else row[n])
                p, q = 4 * inverse * row[n], 2 * inverse * (around + value * row[n])
                positive[n], negative[n] = up * p + down * q, up * q + down * p
        else:
            for n in range(size):
                q = value * inverse * row[n]
                positive[n], negative[n] = up * flat + down * q, up * q + down * flat
