"""Gates turn a stem down where it is silent or about to strike, and hand what they remove to the other stems."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iss_codec.codec.format.limits import most_gates
from iss_codec.codec.tools.overlap import OVERLAP
from iss_codec.support.arrays import Floats
from iss_codec.support.bitfields import FieldReader, FieldWriter, check_range

GATE_GAINS = (0.0, 0.0, 0.25, 0.5)
"""By kind. Kind 0 is digital silence, to the sample; the others fade in and hold down noise before an onset."""
GATE_FADE = 128
GATE_GRID = 64
"""Gates of the fading kinds start and stop on multiples of this."""
MAX_SHARE = 15
_KIND_BITS = 2
_SHARE_BITS = MAX_SHARE.bit_length()


@dataclass(frozen=True, order=True)
class Gate:
    """Samples in which one stem is turned down, counted from OVERLAP before the segment's start."""

    stem: int
    start: int
    stop: int
    kind: int = 0


def _coding(kind: int) -> tuple[int, int, int]:
    """Return the unit in samples, and the Exp-Golomb orders of the gap before a gate and of its length."""
    return (GATE_GRID, 8, 4) if kind else (1, 14, 13)


def write_gates(fields: FieldWriter, gates: tuple[Gate, ...], shares: tuple[int, ...]) -> None:
    for stem, share in enumerate(shares):
        own, position = [gate for gate in gates if gate.stem == stem], 0
        fields.fixed(share, _SHARE_BITS)
        fields.golomb(len(own))
        for gate in own:
            unit, gap_order, length_order = _coding(gate.kind)
            fields.fixed(gate.kind, _KIND_BITS)
            fields.golomb((gate.start - position) // unit, gap_order)
            fields.golomb((gate.stop - gate.start) // unit - 1, length_order)
            position = gate.stop


def read_gates(fields: FieldReader, stems: int, length: int) -> tuple[tuple[Gate, ...], tuple[int, ...]]:
    gates: list[Gate] = []
    shares = []
    for stem in range(stems):
        shares.append(fields.fixed(_SHARE_BITS))
        position = 0
        for _ in range(check_range("a stem's number of gates", fields.golomb(), 0, most_gates(stems) - len(gates))):
            kind = fields.fixed(_KIND_BITS)
            unit, gap_order, length_order = _coding(kind)
            start = (-(-position // unit) + fields.golomb(gap_order)) * unit
            stop = start + (fields.golomb(length_order) + 1) * unit
            position = check_range("the end of a gate", stop, 0, length + 2 * OVERLAP)
            gates.append(Gate(stem, start, stop, kind))
    return tuple(gates), tuple(shares)


def gate_gains(gate: Gate) -> Floats:
    """Return a gate's gain at each of its samples. All but kind 0 reach it in a straight line from 1."""
    if gate.kind == 0:
        return np.zeros(gate.stop - gate.start, np.float32)
    faded = np.minimum(np.arange(1, gate.stop - gate.start + 1, dtype=np.float32) / GATE_FADE, 1)
    return 1 - (1 - GATE_GAINS[gate.kind]) * faded


def apply_gates(
    extended: Floats, stems: Sequence[int], active: list[int], gates: Sequence[Gate], shares: Sequence[int]
) -> None:
    """Gate extended samples [len(stems), C, n] in place. `stems` names the rows, and has all that are gated.

    The stems that are active and not gated at a sample share what was removed there, so the sum stays the mixture.
    """
    if not gates:
        return
    removed = np.zeros(extended.shape[1:], np.float32)
    weights = np.zeros((len(shares), extended.shape[-1]), np.float32)
    spans = _merged(gates)
    for span in spans:
        weights[active, span] = 0.25 ** np.array(shares)[active, None]
    for gate in (gate for gate in gates if gate.stem in active):
        samples, gains = extended[stems.index(gate.stem), :, gate.start : gate.stop], gate_gains(gate)
        removed[:, gate.start : gate.stop] += (1 - gains) * samples
        samples *= gains
        weights[gate.stem, gate.start : gate.stop] = 0
    for span in spans:
        portion = removed[:, span] / np.maximum(weights[:, span].sum(axis=0), np.finfo(np.float32).eps ** 2)
        for row, stem in zip(extended, stems, strict=True):
            row[:, span] += weights[stem, span] * portion


def _merged(gates: Sequence[Gate]) -> list[slice]:
    """Return the ranges that any gate covers."""
    spans: list[slice] = []
    for start, stop in sorted((gate.start, gate.stop) for gate in gates):
        if spans and start <= spans[-1].stop:
            spans[-1] = slice(spans[-1].start, max(spans[-1].stop, stop))
        else:
            spans.append(slice(start, stop))
    return spans
