"""The smallest segments, which set the lowest rate of any mode: each stem gets a fixed share of the mixture."""

from dataclasses import replace

import numpy as np

from iss_codec.codec.format.grid import GROUPS
from iss_codec.codec.format.limits import MAX_HOP
from iss_codec.codec.format.scale import FLOOR_DIVISIONS, to_code
from iss_codec.codec.modes.factorised.model import NmfModel
from iss_codec.codec.modes.sdr.syntax import blank_factors, write_sdr_payload
from iss_codec.codec.rate.task import Task
from iss_codec.codec.segment import Segment

LOUDEST_FLOOR = 2.0**-8
"""Only ratios matter, and a series of floors starts from here."""


def minimal_payloads(task: Task) -> list[bytes]:
    payloads = []
    for index, energies in enumerate(task.segment_energies.T):
        grid = task.header.grid(index, MAX_HOP, GROUPS)
        blank = replace(blank_factors(0, grid), leaks=np.full(GROUPS, 3))
        codes = to_code(LOUDEST_FLOOR * np.sqrt(energies / (energies.max() or 1)), FLOOR_DIVISIONS)
        stems = [replace(blank, floors=np.full(GROUPS, code)) for code in codes]
        model = NmfModel(grid, tuple(stem if energy else None for stem, energy in zip(stems, energies, strict=True)))
        payloads.append(write_sdr_payload(Segment(model)))
    return payloads
