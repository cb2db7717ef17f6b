"""The fields of a segment in the SDR or the paper mode, and the streams that the two have alike."""

from collections.abc import Sequence

import numpy as np

from iss_codec.codec.format import limits
from iss_codec.codec.format.container import TOOL_BITS, Header, Tool
from iss_codec.codec.format.grid import GROUPS
from iss_codec.codec.format.scale import MAX_OCTAVES, STEP_DIVISIONS
from iss_codec.codec.modes.factorised.model import NmfFactors, NmfModel
from iss_codec.codec.segment import Segment, SegmentHeader, finish_payload, read_hop, write_hop
from iss_codec.codec.tools.equaliser import read_equaliser, write_equaliser
from iss_codec.codec.tools.refinement import read_correction, read_refinement, write_correction, write_refinement
from iss_codec.codec.tools.waveform import write_waveforms
from iss_codec.support.bitfields import FieldReader, FieldWriter, check_range, corrupt

_BAND_BITS, _STEP_BITS, _CUTOFF_BITS = 10, 15, 4
_COUNT_ORDER = 2
_STEP_LIMIT = MAX_OCTAVES * STEP_DIVISIONS
MAX_CUTOFF = (1 << _CUTOFF_BITS) - 1


def write_factorised(segment: Segment[NmfModel], factor_stream: bytes) -> bytes:
    """Return a segment's payload, given the stream in which its mode has written the factors."""
    model, waveform, fields, streams = segment.model, segment.waveform, FieldWriter(), [factor_stream]
    uses = model.is_binary, model.hidden, model.equaliser, model.refinement, model.correction, waveform, segment.gates
    fields.fixed(sum(bool(used) << bit for bit, used in enumerate(uses)), TOOL_BITS)
    write_hop(fields, model.grid.hop)
    fields.fixed(model.grid.bands - 1, _BAND_BITS)
    for source in model.stems:
        fields.golomb(0 if source is None else len(source.gains) + 1, _COUNT_ORDER)
    if model.hidden:
        fields.golomb(len(model.hidden.gains), _COUNT_ORDER)
    if model.refinement:
        write_refinement(fields, model.refinement)
    if model.equaliser:
        streams.append(write_equaliser(model.equaliser))
    if model.correction:
        streams.append(write_correction(model.correction))
    if waveform:
        for step in waveform.step_codes:
            fields.fixed(step + _STEP_LIMIT, _STEP_BITS)
        fields.fixed(waveform.cutoff, _CUTOFF_BITS)
        streams.append(write_waveforms(waveform.posteriors, waveform.values))
    return finish_payload(fields, segment, streams)


def read_fields(fields: FieldReader, tools: Tool, header: Header, index: int) -> SegmentHeader:
    """Read the fields between the flags and the gates, and check every size against the limits."""
    grid = header.grid(index, read_hop(fields), fields.fixed(_BAND_BITS) + 1)
    by_stem = [fields.golomb(_COUNT_ORDER) for _ in header.names]
    active, counts = np.flatnonzero(by_stem).tolist(), [count - 1 for count in by_stem if count]
    if Tool.HIDDEN in tools:
        counts.append(fields.golomb(_COUNT_ORDER))
    if tools and not active:
        raise corrupt("a segment without stems uses a tool")
    check_range("the number of bands", grid.bands, GROUPS, limits.most_bands(grid, len(counts)))
    check_range("a source's number of components", max(counts, default=0), 0, limits.MAX_COMPONENTS)
    check_range("a segment's number of components", sum(counts), 0, limits.most_components(grid))

    start, steps, cutoff = fields.position, [], 0
    refinement = read_refinement(fields, grid, sum(counts)) if Tool.REFINEMENT in tools else None
    bits = {"refinement": fields.position - start}
    if Tool.WAVEFORM in tools:
        codes = [fields.fixed(_STEP_BITS) - _STEP_LIMIT for _ in active]
        steps = [check_range("a step", code, -_STEP_LIMIT, _STEP_LIMIT) for code in codes]
        cutoff = fields.fixed(_CUTOFF_BITS)
    return SegmentHeader(tools, len(by_stem), active, [grid], [counts], steps, cutoff, refinement=refinement, bits=bits)


def read_model(header: SegmentHeader, sources: Sequence[NmfFactors]) -> NmfModel:
    """Return the model with the factors that the mode has read, and with the equaliser and the correction."""
    (grid,), streams, own = header.zones, header.streams, dict(zip(header.active, sources, strict=False))
    return NmfModel(
        grid,
        tuple(own.get(stem) for stem in range(header.stems)),
        sources[-1] if Tool.HIDDEN in header.tools else None,
        read_equaliser(streams["equaliser"], grid) if "equaliser" in streams else None,
        header.refinement,
        read_correction(streams["correction"], sum(header.components[0]), grid) if "correction" in streams else None,
    )
