"""A segment's bytes: fields that describe it, then one stream for each layer that it uses."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from iss_codec.bitstream import factors, limits
from iss_codec.bitstream.arithmetic import Coder
from iss_codec.bitstream.container import TOOL_BITS, Container, Tool, read_tools
from iss_codec.bitstream.ear.zoned_payload import EarOutline, read_ear_outline, read_ear_segment
from iss_codec.bitstream.gates import read_gates, write_gates
from iss_codec.bitstream.refinement import read_refinement, write_refinement
from iss_codec.bitstream.runs import read_runs, write_runs
from iss_codec.bitstream.streams import join_streams, layer_bits, read_hop, split_streams, write_hop
from iss_codec.bitstream.waveform import read_waveforms, write_waveforms
from iss_codec.model.ear.zones import EarSegment
from iss_codec.model.posterior import posterior
from iss_codec.model.scale import MAX_OCTAVES, STEP_DIVISIONS
from iss_codec.model.segment import Gate, Segment, Waveform
from iss_codec.model.structure import GROUPS, BinaryFactors, Factors, Grid, LevelFactors, Model, Refinement
from iss_codec.support.bitfields import FieldReader, FieldWriter, check_range, corrupt

_BAND_BITS, _STEP_BITS, _CUTOFF_BITS = 10, 15, 4
_COUNT_ORDER = 2
_STEP_LIMIT = MAX_OCTAVES * STEP_DIVISIONS
MAX_CUTOFF = (1 << _CUTOFF_BITS) - 1


@dataclass(frozen=True)
class Outline:
    """A segment whose fields have been read and checked, and whose streams have not."""

    tools: Tool
    grid: Grid
    components: list[int | None]  # by stem, then for the hidden source; None where there is no source
    refinement: Refinement | None
    steps: list[int]
    cutoff: int
    gates: tuple[Gate, ...]
    shares: tuple[int, ...]
    streams: dict[str, bytes]
    bits: dict[str, int]  # by layer


def write_payload(segment: Segment) -> bytes:
    model, grid, fields = segment.model, segment.model.grid, FieldWriter()
    uses = model.is_binary, model.hidden, model.equaliser, model.refinement, model.correction
    tools = sum(bool(used) << bit for bit, used in enumerate((*uses, segment.waveform, segment.gates)))
    fields.fixed(tools, TOOL_BITS)
    write_hop(fields, grid.hop)
    fields.fixed(grid.bands - 1, _BAND_BITS)
    for source in model.stems:
        fields.golomb(0 if source is None else len(source.gains) + 1, _COUNT_ORDER)
    if model.hidden:
        fields.golomb(len(model.hidden.gains), _COUNT_ORDER)
    if model.refinement:
        write_refinement(fields, model.refinement)
    if segment.waveform:
        for step in segment.waveform.step_codes:
            fields.fixed(step + _STEP_LIMIT, _STEP_BITS)
        fields.fixed(segment.waveform.cutoff, _CUTOFF_BITS)
    if segment.gates:
        write_gates(fields, segment.gates, segment.shares)
    return join_streams(fields, _write_streams(segment))


def _write_streams(segment: Segment) -> list[bytes]:
    model = segment.model
    if model.is_binary:
        streams = [write_runs(cast(list[BinaryFactors], model.sources))]
    else:
        factors.code_factors(coder := _writer(), cast(list[LevelFactors], model.sources), model.grid)
        streams = [coder.finish()]
    if model.equaliser:
        factors.code_equaliser(coder := _writer(), model.equaliser)
        streams.append(coder.finish())
    if model.correction:
        factors.code_correction(coder := _writer(), model.correction)
        streams.append(coder.finish())
    if segment.waveform:
        streams.append(write_waveforms([segment.waveform.layout], [segment.waveform.values]))
    return streams


def _writer() -> Coder:
    return Coder.writer(limits.MAX_FACTOR_ENTRIES)


def read_outline(container: Container, index: int) -> Outline | EarOutline:
    """Read a segment's fields and check every size against the limits. Nothing large is allocated yet."""
    payload = container.payload(index)
    fields = FieldReader(payload)
    if (tools := read_tools(fields)) not in container.tools:
        raise corrupt("a segment uses a tool that the header does not list")
    if Tool.EAR in tools:
        return read_ear_outline(payload, fields, tools, container.header, index)
    grid = container.header.grid(index, read_hop(fields), fields.fixed(_BAND_BITS) + 1)
    components = [count - 1 if (count := fields.golomb(_COUNT_ORDER)) else None for _ in container.header.names]
    active = [count is not None for count in components]
    components.append(fields.golomb(_COUNT_ORDER) if Tool.HIDDEN in tools else None)
    if tools and not any(active):
        raise corrupt("a segment without stems uses a tool")
    total = _check_size(grid, [count for count in components if count is not None])

    start = fields.position
    refinement = read_refinement(fields, grid, total) if Tool.REFINEMENT in tools else None
    refinement_bits, steps, cutoff = fields.position - start, [], 0
    if Tool.WAVEFORM in tools:
        codes = [fields.fixed(_STEP_BITS) - _STEP_LIMIT for _ in range(sum(active))]
        steps = [check_range("a step", code, -_STEP_LIMIT, _STEP_LIMIT) for code in codes]
        cutoff = fields.fixed(_CUTOFF_BITS)
    start = fields.position
    gates, shares = read_gates(fields, len(active), grid.length) if Tool.GATES in tools else ((), ())
    gate_bits = fields.position - start

    streams = split_streams(payload, fields, tools)
    bits = layer_bits(payload, streams, refinement=refinement_bits, gates=gate_bits)
    return Outline(tools, grid, components, refinement, steps, cutoff, gates, shares, streams, bits)


def _check_size(grid: Grid, counts: list[int]) -> int:
    """Return the number of components of all the sources."""
    check_range("the number of bands", grid.bands, GROUPS, limits.most_bands(grid, len(counts)))
    check_range("a source's number of components", max(counts, default=0), 0, limits.MAX_COMPONENTS)
    return check_range("a segment's number of components", sum(counts), 0, limits.most_components(grid))


def read_segment(outline: Outline | EarOutline) -> Segment | EarSegment:
    if isinstance(outline, EarOutline):
        return read_ear_segment(outline)
    model, waveform = _read_model(outline), None
    if Tool.WAVEFORM in outline.tools:
        step_codes = np.array(outline.steps)
        layout = posterior(model, step_codes, outline.cutoff)
        waveform = Waveform(step_codes, outline.cutoff, layout, *read_waveforms([layout], outline.streams["waveform"]))
    return Segment(model, waveform, outline.gates, outline.shares)


def _read_model(outline: Outline) -> Model:
    grid, streams = outline.grid, outline.streams
    counts = [count for count in outline.components if count is not None]
    sources: list[Factors] = []
    if Tool.BINARY in outline.tools:
        sources += read_runs(streams["factors"], counts, grid)
    else:
        blanks = [factors.blank_factors(count, grid) for count in counts]
        sources += factors.code_factors(Coder.reader(streams["factors"]), blanks, grid)
    *stems, hidden = (None if count is None else sources.pop(0) for count in outline.components)
    model = Model(grid, tuple(stems), hidden, refinement=outline.refinement)
    if "equaliser" in streams:
        equaliser = factors.code_equaliser(Coder.reader(streams["equaliser"]), factors.blank_equaliser(grid))
        model = replace(model, equaliser=equaliser)
    if "correction" in streams:
        blank = factors.blank_correction(sum(counts), grid)
        model = replace(model, correction=factors.code_correction(Coder.reader(streams["correction"]), blank))
    return model
