"""A segment's bytes: fields that describe it, then one stream for each layer that it uses."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from iss_codec.bitstream import factors, limits
from iss_codec.bitstream.arithmetic import Coder
from iss_codec.bitstream.container import TOOL_BITS, Container, Tool
from iss_codec.bitstream.fields import FieldReader, FieldWriter, check_range, corrupt
from iss_codec.bitstream.gates import read_gates, write_gates
from iss_codec.bitstream.refinement import read_refinement, write_refinement
from iss_codec.bitstream.runs import read_runs, write_runs
from iss_codec.bitstream.waveform import read_waveform, write_waveform
from iss_codec.model.posterior import posterior
from iss_codec.model.scale import MAX_OCTAVES, STEP_DIVISIONS
from iss_codec.model.segment import Gate, Segment, Waveform
from iss_codec.model.structure import GROUPS, BinaryFactors, Factors, Grid, LevelFactors, Model, Refinement

_HOP_BITS, _BAND_BITS, _STEP_BITS, _CUTOFF_BITS = 3, 10, 15, 4
_COUNT_ORDER, _STREAM_ORDER = 2, 8
_STEP_LIMIT = MAX_OCTAVES * STEP_DIVISIONS
MAX_CUTOFF = (1 << _CUTOFF_BITS) - 1
_OPTIONAL_STREAMS = {"equaliser": Tool.EQUALISER, "correction": Tool.CORRECTION, "waveform": Tool.WAVEFORM}
LAYERS = ("fields", "factors", "equaliser", "refinement", "correction", "waveform", "gates")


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
    tools = sum(tool for tool, used in zip(Tool, (*uses, segment.waveform, segment.gates), strict=True) if used)
    fields.fixed(tools, TOOL_BITS)
    fields.fixed((grid.hop // limits.MIN_HOP).bit_length() - 1, _HOP_BITS)
    fields.fixed(grid.bands - 1, _BAND_BITS)
    for source in model.stems:
        fields.golomb(0 if source is None else len(source.gains) + 1, _COUNT_ORDER)
    if model.hidden:
        fields.golomb(len(model.hidden.gains), _COUNT_ORDER)
    if model.refinement:
        write_refinement(fields, model.refinement)
    if segment.waveform:
        for step in segment.waveform.layout.step_codes:
            fields.fixed(step + _STEP_LIMIT, _STEP_BITS)
        fields.fixed(segment.waveform.layout.cutoff, _CUTOFF_BITS)
    if segment.gates:
        write_gates(fields, segment.gates, segment.shares)
    streams = _write_streams(segment)
    for stream in streams[:-1]:
        fields.golomb(len(stream), _STREAM_ORDER)
    return b"".join([fields.finish(), *streams])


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
        streams.append(write_waveform(segment.waveform.layout, segment.waveform.values))
    return streams


def _writer() -> Coder:
    return Coder.writer(limits.MAX_FACTOR_ENTRIES)


def read_outline(container: Container, index: int) -> Outline:
    """Read a segment's fields and check every size against the limits. Nothing large is allocated yet."""
    payload = container.payload(index)
    fields, bits = FieldReader(payload), dict.fromkeys(LAYERS, 0)
    tools = Tool(fields.fixed(TOOL_BITS))
    grid = container.header.grid(index, limits.MIN_HOP << fields.fixed(_HOP_BITS), fields.fixed(_BAND_BITS) + 1)
    components = [count - 1 if (count := fields.golomb(_COUNT_ORDER)) else None for _ in container.header.names]
    active = [count is not None for count in components]
    components.append(fields.golomb(_COUNT_ORDER) if Tool.HIDDEN in tools else None)
    _check_tools(tools, container.tools, any(active))
    total = _check_size(grid, [count for count in components if count is not None])

    start = fields.position
    refinement = read_refinement(fields, grid, total) if Tool.REFINEMENT in tools else None
    bits["refinement"], steps, cutoff = fields.position - start, [], 0
    if Tool.WAVEFORM in tools:
        codes = [fields.fixed(_STEP_BITS) - _STEP_LIMIT for _ in range(sum(active))]
        steps = [check_range("a step", code, -_STEP_LIMIT, _STEP_LIMIT) for code in codes]
        cutoff = fields.fixed(_CUTOFF_BITS)
    start = fields.position
    gates, shares = read_gates(fields, len(active), grid.length) if Tool.GATES in tools else ((), ())
    bits["gates"] = fields.position - start

    streams = _split_streams(payload, fields, tools)
    bits |= {name: 8 * len(stream) for name, stream in streams.items()}
    bits["fields"] = 8 * len(payload) - sum(bits.values())
    return Outline(tools, grid, components, refinement, steps, cutoff, gates, shares, streams, bits)


def _check_tools(tools: Tool, declared: Tool, any_active: bool) -> None:
    if tools not in declared:
        raise corrupt("a segment uses a tool that the header does not list")
    if tools and not any_active:
        raise corrupt("a segment without stems uses a tool")
    if Tool.BINARY | Tool.WAVEFORM in tools:
        raise corrupt("a segment has a waveform over binary factors")


def _check_size(grid: Grid, counts: list[int]) -> int:
    """Return the number of components of all the sources."""
    check_range("the number of bands", grid.bands, GROUPS, limits.most_bands(grid, len(counts)))
    check_range("a source's number of components", max(counts, default=0), 0, limits.MAX_COMPONENTS)
    return check_range("a segment's number of components", sum(counts), 0, limits.most_components(grid))


def _split_streams(payload: bytes, fields: FieldReader, tools: Tool) -> dict[str, bytes]:
    names = ["factors", *(name for name, tool in _OPTIONAL_STREAMS.items() if tool in tools)]
    sizes = [fields.golomb(_STREAM_ORDER) for _ in names[:-1]]
    starts = np.cumsum([-(-fields.position // 8), *sizes]).tolist()
    check_range("the start of a stream", starts[-1], 0, len(payload))
    return {name: payload[a:b] for name, a, b in zip(names, starts, [*starts[1:], len(payload)], strict=True)}


def read_segment(outline: Outline) -> Segment:
    model, waveform = _read_model(outline), None
    if Tool.WAVEFORM in outline.tools:
        layout = posterior(model, np.array(outline.steps), outline.cutoff)
        waveform = Waveform(layout, read_waveform(layout, outline.streams["waveform"]))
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
