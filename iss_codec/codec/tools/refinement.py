"""The decoder's NMF of the mixture, which starts from the transmitted factors, and the correction of its result.

Rohlfing and Becker call the correction the residual model.
"""

from dataclasses import dataclass

import numpy as np

from iss_codec.codec.format.grid import Grid
from iss_codec.codec.format.limits import most_iterations
from iss_codec.codec.tools.arithmetic import ArithmeticCoder
from iss_codec.codec.tools.planes import code_plane, new_table
from iss_codec.dsp.bands import band_means
from iss_codec.nmf.constraints import TARGET_BITS, Constraint, Measure, Side, dequantise_targets
from iss_codec.nmf.guided import WEIGHTS, Guidance, GuidedRun, Mixture
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.bitfields import FieldReader, FieldWriter, check_range

MAX_CORRECTION = 3
INITIAL_FLOORS = (0.0, 0.01, 0.03, 0.1)
"""Relative to a factor's peak. Entries are raised to this before the first iteration, since a 0 could never grow."""
_ITERATION_BITS, _BETA_BITS, _FLOOR_BITS, _POWER_BITS, _WEIGHT_BITS = 8, 2, 2, 2, 4


@dataclass(frozen=True)
class Refinement:
    """How the decoder's NMF runs on the mixture."""

    iterations: int
    beta: int
    initial_floor: int = 0  # index into INITIAL_FLOORS
    constraint: Constraint | None = None
    weight: int = 0  # index into the paper's grid of weights
    targets: Ints | None = None  # [I of all sources], 8 bits each, for a generalized constraint


@dataclass(frozen=True)
class Correction:
    """The residual model: the refined factors of all sources are multiplied by 2 ** these steps."""

    bases: Ints  # [I of all sources, F]
    gains: Ints  # [I of all sources, T]


def write_refinement(fields: FieldWriter, refinement: Refinement) -> None:
    fields.fixed(refinement.iterations, _ITERATION_BITS)
    fields.fixed(refinement.beta, _BETA_BITS)
    fields.fixed(refinement.initial_floor, _FLOOR_BITS)
    fields.fixed(refinement.constraint is not None, 1)
    if constraint := refinement.constraint:
        for flag in (constraint.measure, constraint.logarithmic, constraint.factor):
            fields.fixed(flag, 1)
        fields.fixed(constraint.power, _POWER_BITS)
        fields.fixed(refinement.weight, _WEIGHT_BITS)
        if constraint.needs_targets and refinement.targets is not None:
            for target in refinement.targets:
                fields.fixed(target, TARGET_BITS)


def read_refinement(fields: FieldReader, grid: Grid, components: int) -> Refinement:
    most = most_iterations(grid, components)
    iterations = check_range("the number of iterations", fields.fixed(_ITERATION_BITS), 0, most)
    beta = check_range("beta", fields.fixed(_BETA_BITS), 0, 2)
    floor = fields.fixed(_FLOOR_BITS)
    if not fields.fixed(1):
        return Refinement(iterations, beta, floor)
    measure, logarithmic, side = Measure(fields.fixed(1)), bool(fields.fixed(1)), Side(fields.fixed(1))
    power = check_range("a constraint's power", fields.fixed(_POWER_BITS), 0, 2)
    weight = check_range("a constraint's weight", fields.fixed(_WEIGHT_BITS), 0, len(WEIGHTS) - 1)
    targets = np.array([fields.fixed(TARGET_BITS) for _ in range(components)], np.uint8) if power else None
    return Refinement(iterations, beta, floor, Constraint(measure, logarithmic, power, side), weight, targets)


def write_correction(correction: Correction) -> bytes:
    _code_correction(coder := ArithmeticCoder.writer(correction.bases.size + correction.gains.size), correction)
    return coder.finish()


def read_correction(stream: bytes, components: int, grid: Grid) -> Correction:
    blanks = (np.zeros((components, columns), np.int32) for columns in (grid.bands, grid.frames))
    return _code_correction(ArithmeticCoder.reader(stream), Correction(*blanks))


def _code_correction(coder: ArithmeticCoder, correction: Correction) -> Correction:
    def plane(steps: Ints) -> Ints:
        levels = code_plane(coder, new_table(), np.where(steps < 0, -2 * steps - 1, 2 * steps), 2 * MAX_CORRECTION)
        return np.where(levels % 2, -(levels + 1) // 2, levels // 2)

    return Correction(plane(correction.bases), plane(correction.gains))


def band_magnitudes(spectrum: Floats, grid: Grid) -> Floats:
    """Return the root mean square [F, T] of a spectrum [2 parts, C, T, hop] over parts, channels and each band."""
    return np.sqrt(band_means(np.square(spectrum, dtype=np.float64).mean(axis=(0, 1)), grid.edges)).T


def start_run(mixture: Mixture, bases: Floats, gains: Floats, refinement: Refinement) -> GuidedRun:
    """Set up the decoder's NMF from bases [F, I] and gains [I, T]."""
    constraint, targets = refinement.constraint, None
    if constraint and refinement.targets is not None:
        targets = dequantise_targets(constraint.measure, refinement.targets)
    weight, floor = WEIGHTS[refinement.weight], INITIAL_FLOORS[refinement.initial_floor]
    guidance = Guidance(refinement.beta, refinement.iterations, constraint, weight, floor)
    return GuidedRun(mixture, bases, gains, guidance, targets)


def correct(bases: Floats, gains: Floats, correction: Correction) -> tuple[Floats, Floats]:
    """Return B 2 ** steps and G 2 ** steps."""
    return bases * np.exp2(correction.bases.T), gains * np.exp2(correction.gains)
