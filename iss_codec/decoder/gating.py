"""Turning stems down where they are silent or about to strike, and handing what is removed to the others."""

from collections.abc import Sequence

import numpy as np

from iss_codec.model.segment import GATE_FADE, GATE_GAINS, Gate, Segment
from iss_codec.support.arrays import Floats


def gate_gains(gate: Gate) -> Floats:
    """Return a gate's gain at each of its samples. All but kind 0 reach it in a straight line from 1."""
    if gate.kind == 0:
        return np.zeros(gate.stop - gate.start, np.float32)
    faded = np.minimum(np.arange(1, gate.stop - gate.start + 1, dtype=np.float32) / GATE_FADE, 1)
    return 1 - (1 - GATE_GAINS[gate.kind]) * faded


def apply_gates(extended: Floats, stems: Sequence[int], segment: Segment) -> None:
    """Gate extended samples [len(stems), C, n] in place. `stems` names the rows, and includes every gated stem.

    The stems that are active and not gated at a sample share what was removed there, so the sum stays the mixture.
    """
    if not segment.gates:
        return
    removed, active = np.zeros_like(extended[0]), segment.model.active
    weights = np.zeros((len(segment.shares), extended.shape[-1]), np.float32)
    weights[active] = 0.25 ** np.array(segment.shares)[active, None]
    for gate in segment.gates:
        samples, gains = extended[stems.index(gate.stem), :, gate.start : gate.stop], gate_gains(gate)
        removed[:, gate.start : gate.stop] += (1 - gains) * samples
        samples *= gains
        weights[gate.stem, gate.start : gate.stop] = 0
    removed /= np.maximum(weights.sum(axis=0), np.finfo(np.float32).eps ** 2)
    for row, stem in zip(extended, stems, strict=True):
        row += weights[stem] * removed
