"""One segment in any mode: its header, its decoded layers, and how its fields and streams make a payload."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np

from iss_codec.codec.format.container import Tool
from iss_codec.codec.format.grid import Grid, Subband
from iss_codec.codec.format.limits import MIN_HOP
from iss_codec.codec.tools.band_gains import BandGains
from iss_codec.codec.tools.gates import Gate, read_gates, write_gates
from iss_codec.codec.tools.refinement import Refinement
from iss_codec.codec.tools.waveform import Waveform
from iss_codec.support.bitfields import FieldReader, FieldWriter, check_range

LAYERS = ("fields", "factors", "equaliser", "refinement", "correction", "waveform", "gates", "band_gains")
_HOP_BITS, _SIZE_ORDER = 3, 8
_OPTIONAL = {
    "equaliser": Tool.EQUALISER,
    "correction": Tool.CORRECTION,
    "band_gains": Tool.BAND_GAINS,
    "waveform": Tool.WAVEFORM | Tool.EAR,
}


Model = TypeVar("Model")


@dataclass(frozen=True)
class SegmentHeader:
    """The fields that start a segment, checked against the format's limits, and its streams, which are not yet read."""

    tools: Tool
    stems: int
    active: list[int]  # the stems that are not silent
    zones: Sequence[Grid]  # one, except in the ear mode
    components: list[list[int]]  # by zone and source
    step_codes: list[int]  # by active stem; empty without a waveform
    cutoff: int = 0
    noise_level: int = 0
    subbands: Sequence[Subband] = ()
    refinement: Refinement | None = None
    gates: tuple[Gate, ...] = ()
    shares: tuple[int, ...] = ()
    streams: dict[str, bytes] = field(default_factory=dict)
    bits: dict[str, int] = field(default_factory=dict)  # by layer


@dataclass(frozen=True)
class Segment(Generic[Model]):
    """A segment's layers as numbers. The model, whose kind depends on the mode, sets the Wiener filter."""

    model: Model
    waveform: Waveform | None = None
    gates: tuple[Gate, ...] = ()  # by stem, then by time, without overlap
    shares: tuple[int, ...] = ()  # with gates: each stem takes what they remove in proportion to 4 ** -share
    band_gains: BandGains | None = None


def write_hop(fields: FieldWriter, hop: int) -> None:
    fields.fixed((hop // MIN_HOP).bit_length() - 1, _HOP_BITS)


def read_hop(fields: FieldReader) -> int:
    return MIN_HOP << fields.fixed(_HOP_BITS)


def finish_payload(fields: FieldWriter, segment: Segment, streams: list[bytes]) -> bytes:
    """Return a payload: a mode's fields, then the gates, the size of each stream but the last, and the streams."""
    if segment.gates:
        write_gates(fields, segment.gates, segment.shares)
    for stream in streams[:-1]:
        fields.golomb(len(stream), _SIZE_ORDER)
    return b"".join([fields.finish(), *streams])


def finish_header(header: SegmentHeader, fields: FieldReader, payload: bytes) -> SegmentHeader:
    """Add what follows a mode's fields to the header: the gates, the streams, and the bits that each layer takes."""
    start = fields.position
    gates, shares = read_gates(fields, header.stems, header.zones[0].length) if Tool.GATES in header.tools else ((), ())
    bits = dict.fromkeys(LAYERS, 0) | header.bits | {"gates": fields.position - start}
    names = ["factors", *(name for name, tool in _OPTIONAL.items() if tool & header.tools)]
    sizes = [fields.golomb(_SIZE_ORDER) for _ in names[:-1]]
    starts = np.cumsum([-(-fields.position // 8), *sizes]).tolist()
    check_range("the start of a stream", starts[-1], 0, len(payload))
    streams = {name: payload[a:b] for name, a, b in zip(names, starts, [*starts[1:], len(payload)], strict=True)}
    bits |= {name: 8 * len(stream) for name, stream in streams.items()}
    bits["fields"] = 8 * len(payload) - sum(bits.values())
    return replace(header, gates=gates, shares=shares, streams=streams, bits=bits)
