"""The bytes of a segment that is coded for the ear."""

from dataclasses import dataclass, replace

import numpy as np

from iss_codec.bitstream import limits
from iss_codec.bitstream.arithmetic import Coder
from iss_codec.bitstream.container import EAR_SWITCH, TOOL_BITS, Tool
from iss_codec.bitstream.ear.log_factors import blank_zone, code_model
from iss_codec.bitstream.factors import blank_equaliser, code_equaliser
from iss_codec.bitstream.gates import read_gates, write_gates
from iss_codec.bitstream.streams import join_streams, layer_bits, read_hop, split_streams, write_hop
from iss_codec.bitstream.waveform import read_waveforms, write_waveforms
from iss_codec.model.ear.audibility import zone_posterior
from iss_codec.model.ear.zones import MAX_STEP_OCTAVES, SIXTEENTHS, EarModel, EarSegment, Zone, ZoneWaveform
from iss_codec.model.posterior import Posterior
from iss_codec.model.scale import STEP_DIVISIONS
from iss_codec.model.segment import Gate
from iss_codec.model.structure import Header
from iss_codec.support.bitfields import FieldReader, FieldWriter, check_range, corrupt

_ZONE_BITS, _BAND_BITS, _STEP_BITS, _CUTOFF_BITS, _FILL_BITS = 2, 8, 14, 4, 5
_BIN_ORDER, _COUNT_ORDER = 4, 1
_STEP_LIMIT = MAX_STEP_OCTAVES * STEP_DIVISIONS


@dataclass(frozen=True)
class EarOutline:
    """A segment whose fields have been read and checked, and whose streams have not."""

    tools: Tool
    stems: int
    active: list[int]
    zones: list[Zone]
    counts: list[list[int]]  # of components, by zone and source
    steps: list[int]
    cutoff: int
    fill: int
    gates: tuple[Gate, ...]
    shares: tuple[int, ...]
    streams: dict[str, bytes]
    bits: dict[str, int]  # by layer


def coded_part(layout: Posterior, cutoff: int) -> Posterior:
    """Return the layout with a spread of 0 in each slot that the waveform stream passes over."""
    return layout._replace(spreads=np.where(layout.spreads * SIXTEENTHS >= cutoff, layout.spreads, 0))


def write_ear_payload(segment: EarSegment) -> bytes:
    model, fields = segment.model, FieldWriter()
    uses = {Tool.HIDDEN: model.hidden, Tool.EQUALISER: model.equaliser, Tool.GATES: segment.gates}
    fields.fixed(EAR_SWITCH + sum(tool for tool, used in uses.items() if used), TOOL_BITS)
    for stem in range(model.stems):
        fields.fixed(stem in model.active, 1)
    fields.fixed(len(model.zones) - 1, _ZONE_BITS)
    for part in model.zones:
        write_hop(fields, part.zone.hop)
        fields.fixed(part.zone.bands - 1, _BAND_BITS)
        fields.golomb(part.zone.first, _BIN_ORDER)
        if part is not model.zones[-1]:
            fields.golomb(part.zone.stop, _BIN_ORDER)
        for source in part.sources:
            fields.golomb(len(source.gains), _COUNT_ORDER)
    for step in segment.step_codes:
        fields.fixed(step + _STEP_LIMIT, _STEP_BITS)
    fields.fixed(segment.cutoff, _CUTOFF_BITS)
    fields.fixed(segment.fill, _FILL_BITS)
    if segment.gates:
        write_gates(fields, segment.gates, segment.shares)

    code_model(coder := Coder.writer(limits.MAX_FACTOR_ENTRIES), model)
    streams = [coder.finish()]
    if model.equaliser:
        code_equaliser(coder := Coder.writer(limits.MAX_FACTOR_ENTRIES), model.equaliser)
        streams.append(coder.finish())
    layouts = [coded_part(waveform.layout, segment.cutoff) for waveform in segment.waveforms]
    return join_streams(fields, [*streams, write_waveforms(layouts, [each.values for each in segment.waveforms])])


def read_ear_outline(payload: bytes, fields: FieldReader, tools: Tool, header: Header, index: int) -> EarOutline:
    """Read the fields that follow the tools, and check every size against the limits."""
    stems = len(header.names)
    active = [stem for stem in range(stems) if fields.fixed(1)]
    if not active:
        raise corrupt("a segment without stems uses a tool")
    if tools & (Tool.REFINEMENT | Tool.CORRECTION):
        raise corrupt("a segment for the ear has a refinement or a correction")
    zones, counts = [], []
    for remaining in range(fields.fixed(_ZONE_BITS), -1, -1):
        zones.append(_read_zone(fields, header, index, is_last=not remaining))
        counts.append([fields.golomb(_COUNT_ORDER) for _ in range(len(active) + (Tool.HIDDEN in tools))])
    _check_size(zones, counts)
    steps = [check_range("a step", fields.fixed(_STEP_BITS) - _STEP_LIMIT, -_STEP_LIMIT, _STEP_LIMIT) for _ in active]
    cutoff, fill, start = fields.fixed(_CUTOFF_BITS), fields.fixed(_FILL_BITS), fields.position
    gates, shares = read_gates(fields, stems, zones[0].length) if Tool.GATES in tools else ((), ())
    gate_bits = fields.position - start
    streams = split_streams(payload, fields, tools)
    bits = layer_bits(payload, streams, gates=gate_bits)
    return EarOutline(tools, stems, active, zones, counts, steps, cutoff, fill, gates, shares, streams, bits)


def _read_zone(fields: FieldReader, header: Header, index: int, is_last: bool) -> Zone:
    hop, bands, first = read_hop(fields), fields.fixed(_BAND_BITS) + 1, fields.golomb(_BIN_ORDER)
    stop = check_range("the end of a zone", hop if is_last else fields.golomb(_BIN_ORDER), first + bands, hop)
    start, end = header.span(index)
    return Zone(header.rate, header.channels, end - start, hop, bands, first, stop)


def _check_size(zones: list[Zone], counts: list[list[int]]) -> None:
    check_range("the number of cells", limits.zone_cells(zones, len(counts[0])), 0, limits.MAX_CELLS)
    check_range("a source's number of components", max(map(max, counts)), 0, limits.MAX_LOG_COMPONENTS)
    entries = sum(sum(own) * limits.component_entries(zone) for zone, own in zip(zones, counts, strict=True))
    check_range("the size of a segment's factors", entries, 0, limits.most_entries(zones[0]))


def read_ear_segment(outline: EarOutline) -> EarSegment:
    streams, step_codes = outline.streams, np.array(outline.steps)
    levels = np.zeros(len(outline.counts[0]), np.int64)
    envelopes = np.zeros((len(outline.active), outline.zones[0].blocks), np.int64)
    blanks = tuple(map(blank_zone, outline.zones, outline.counts))
    model = EarModel(outline.stems, outline.active, levels, envelopes, blanks)
    model = code_model(Coder.reader(streams["factors"]), model)
    if "equaliser" in streams:
        blank = blank_equaliser(outline.zones[0])
        model = replace(model, equaliser=code_equaliser(Coder.reader(streams["equaliser"]), blank))
    layouts = [zone_posterior(model, part, step_codes) for part in model.zones]
    values = read_waveforms([coded_part(layout, outline.cutoff) for layout in layouts], streams["waveform"])
    waveforms = tuple(map(ZoneWaveform, layouts, values))
    return EarSegment(model, step_codes, outline.cutoff, outline.fill, waveforms, outline.gates, outline.shares)
