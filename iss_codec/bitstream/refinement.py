"""The fields that steer the decoder's NMF."""

import numpy as np

from iss_codec.bitstream.limits import most_iterations
from iss_codec.model.structure import Grid, Refinement
from iss_codec.nmf.constraints import TARGET_BITS, Constraint, Measure, Side
from iss_codec.nmf.guided import WEIGHTS
from iss_codec.support.bitfields import FieldReader, FieldWriter, check_range

_ITERATION_BITS, _BETA_BITS, _FLOOR_BITS, _POWER_BITS, _WEIGHT_BITS = 8, 2, 2, 2, 4


def write_refinement(fields: FieldWriter, refinement: Refinement) -> None:
    fields.fixed(refinement.iterations, _ITERATION_BITS)
    fields.fixed(refinement.beta, _BETA_BITS)
    fields.fixed(refinement.floor, _FLOOR_BITS)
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
