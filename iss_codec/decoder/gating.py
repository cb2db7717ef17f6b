"""Turning stems down where they are silent or about to strike, and handing what is removed to the others."""

from collections.abc import Sequence

import numpy as np

from iss_codec.model.ear.zones import EarSegment
from iss_codec.model.segment import GATE_FADE, GATE_GAINS, Gate, Segment
from iss_codec.support.arrays import Floats


def gate_gains(gate: Gate) -> Floats:
    """Return a gate's gain at each of its samples. All but kind 0 reach it in a straight line from 1."""
    if gate.kind == 0:
        return np.zeros(gate.stop - gate.start, np.float32)
    faded = np.minimum(np.arange(1, gate.stop - gate.start + 1, dtype=np.float32) / GATE_FADE, 1)
    return 1 - (1 - GATE_GAINS[gate.kind]) * faded


def apply_gates(extended: Floats, stems: Sequence[int], segment: Segment | EarSegment) -> None:
    """Gate extended samples [len(stems), C, n] in place. `stems` names the rows, and includes every gated stem.

    The stems that are active and not gated at a sample share what was removed there, so the sum stays the mixture.
    """
    if not segment.gates:
        return
    removed, active = np.zeros(extended.shape[1:], np.float32), segment.model.active
    weights = np.zeros((len(segment.shares), extended.shape[-1]), np.float32)
    spans = _merged(segment.gates)
    for span in spans:
        weights[active, span] = 0.25 ** np.array(segment.shares)[active, None]
    for gate in segment.gates:
        samples, gains = extended[stems.index(gate.stem), :, gate.start : gate.stop], gate_gains(gate)
        removed[:, gate.start : gate.stop] += (1 - gains) * samples
        samples *= gains
        weights[gate.stem, gate.start : gate.stop] = 0
    for span in spans:
        portion = removed[:, span] / np.maximum(weights[:, span].sum(axis=0), np.finfo(np.float32).eps ** 2)
        for row, stem in zip(extended, stems, strict=True):
            row[:, span] += weights[stem, span] * portion


def _merged(gates: Sequence[Gate]) -> list[slice]:
    """Return the stretches that any gate covers."""
    spans: list[slice] = []
    for start, stop in sorted((gate.start, gate.stop) for gate in gates):
        if spans and start <= spans[-1].stop:
            spans[-1] = slice(spans[-1].start, max(spans[-1].stop, stop))
        else:
            spans.append(slice(start, stop))
    return spans
