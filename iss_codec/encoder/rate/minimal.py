"""The smallest segments there are, which set the lowest possible rate: each stem gets a fixed share of the mixture."""

from dataclasses import replace

import numpy as np

from iss_codec.bitstream.factors import blank_factors
from iss_codec.bitstream.limits import MAX_HOP
from iss_codec.bitstream.payload import write_payload
from iss_codec.encoder.task import Task
from iss_codec.model.scale import FLOOR_DIVISIONS, to_code
from iss_codec.model.segment import Segment
from iss_codec.model.structure import GROUPS, Header, Model

LOUDEST_FLOOR = 2.0**-8
"""Only ratios matter, and a series of floors starts from here."""


def silent_payload(header: Header, index: int) -> bytes:
    return write_payload(Segment(Model(header.grid(index, MAX_HOP, GROUPS), (None,) * len(header.names))))


def minimal_payloads(task: Task) -> list[bytes]:
    payloads = []
    for index, energies in enumerate(task.segment_energies.T):
        grid = task.header.grid(index, MAX_HOP, GROUPS)
        blank = replace(blank_factors(0, grid), leaks=np.full(GROUPS, 3))
        codes = to_code(LOUDEST_FLOOR * np.sqrt(energies / (energies.max() or 1)), FLOOR_DIVISIONS)
        stems = [replace(blank, floors=np.full(GROUPS, code)) for code in codes]
        model = Model(grid, tuple(stem if energy else None for stem, energy in zip(stems, energies, strict=True)))
        payloads.append(write_payload(Segment(model)))
    return payloads
