"""Choosing a segment's window length without coding it."""

import math
from collections.abc import Sequence

import numpy as np

from iss_codec.codec.format.limits import MAX_HOP, MIN_HOP
from iss_codec.dsp import lapped
from iss_codec.support.arrays import Floats

USUAL_HOP_SECONDS = 0.046


def sparsity_cost(stems: Sequence[Floats], steps: Floats, hop: int) -> float:
    """Return sum log(1 + (coefficient / step)^2) over the stems, each [n]: about twice their cost in nats."""
    cost = 0.0
    for stem, step in zip(stems, steps, strict=True):
        power = np.square(lapped.analyse(stem, hop) * np.float32(1 / step))
        cost += float(np.log1p(power, out=power).sum())
    return cost


def choose_hop(stems: Sequence[Floats], steps: Floats, rate: int) -> int:
    """Walk from the usual hop towards shorter or longer ones for as long as the stems' mid channels get cheaper."""
    steps = steps * np.sqrt(len(stems[0]))
    stems = [stem.sum(axis=0) for stem in stems]
    hop = usual = min(max(2 ** round(math.log2(USUAL_HOP_SECONDS * rate)), MIN_HOP), MAX_HOP)
    cost = sparsity_cost(stems, steps, hop)
    for factor in (2.0, 0.5):
        while MIN_HOP <= (other := int(hop * factor)) <= MAX_HOP and usual // 8 <= other <= usual * 8:
            if (other_cost := sparsity_cost(stems, steps, other)) >= cost:
                break
            hop, cost = other, other_cost
        if hop != usual:
            break
    return hop
