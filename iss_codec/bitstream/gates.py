"""The fields of a segment's gates."""

from iss_codec.bitstream.limits import most_gates
from iss_codec.model.segment import GATE_GRID, MAX_SHARE, OVERLAP, Gate
from iss_codec.support.bitfields import FieldReader, FieldWriter, check_range

_KIND_BITS = 2
_SHARE_BITS = MAX_SHARE.bit_length()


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
