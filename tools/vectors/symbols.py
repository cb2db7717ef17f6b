"""What iss reads from a file, by the names in the specification."""

import hashlib
from typing import Any

import numpy as np

from iss_codec.bitstream.container import read_container
from iss_codec.bitstream.payload import read_outline, read_segment
from iss_codec.model.ear.zones import EarSegment
from iss_codec.model.segment import Segment

LONGEST_LIST = 32


def dump(symbols: dict[str, Any]) -> dict[str, Any]:
    """Flatten each entry to a list, or to the SHA-256 of its big-endian int64 or, for spreads, float64 values."""
    entries: dict[str, Any] = {}
    for name, values in symbols.items():
        flat = np.ravel(values).astype(">f8" if name == "spread" else ">i8")
        entries[name] = flat.tolist() if len(flat) <= LONGEST_LIST else hashlib.sha256(flat.tobytes()).hexdigest()
    return entries


def read_symbols(data: bytes) -> list[dict[str, Any]]:
    """Return what iss reads from each segment, by the names in the specification."""
    container = read_container(data)
    outlines = [read_outline(container, index) for index in range(container.header.segments)]
    return [{"tools": outline.tools, **_segment_symbols(read_segment(outline))} for outline in outlines]


def _segment_symbols(segment: Segment | EarSegment) -> dict[str, Any]:
    found = _ear_symbols(segment) if isinstance(segment, EarSegment) else _factor_symbols(segment)
    if gains := segment.model.equaliser:
        found.update(octaves=gains.octaves, real=gains.bands[0], imaginary=gains.bands[1], frame=gains.frames)
    if segment.shares:
        found.update(share=segment.shares, gates=[list(vars(gate).values()) for gate in segment.gates])
    return found


def _ear_symbols(segment: EarSegment) -> dict[str, Any]:
    model, parts = segment.model, segment.model.zones
    sources = [source for part in parts for source in part.sources]
    lists = {
        "hop": [part.zone.hop for part in parts],
        "edge": [part.zone.edges for part in parts],
        "components": [len(source.gains) for source in sources],
        "sensitivity": [part.hearing.sensitivities for part in parts],
        "threshold": [part.hearing.thresholds for part in parts],
        "spectrum": [source.bases[0] for source in sources],
        "basis": [source.bases[1:] for source in sources],
        "gain": [source.gains for source in sources],
        "scale": [source.scales for source in sources],
        "spread": [waveform.layout.spreads for waveform in segment.waveforms],
        "w": [waveform.values for waveform in segment.waveforms],
    }
    if parts[0].zone.channels == 2:
        lists["angle"] = [source.angles for source in sources]
    found = {"active": model.active, "level": model.levels, "envelope": model.envelopes}
    found |= {"step": segment.step_codes, "cutoff": segment.cutoff, "fill": segment.fill}
    return found | {name: np.concatenate(list(map(np.ravel, values))) for name, values in lists.items()}


def _factor_symbols(segment: Segment) -> dict[str, Any]:
    model = segment.model
    found: dict[str, Any] = {"edge": model.grid.edges, "active": model.active}
    found["components"] = [len(source.gains) for source in model.sources]
    names = ["basis", "gain"] if model.is_binary else ["basis", "gain", "scale", "floor", "leak", "angle", "envelope"]
    for name, *values in zip(names, *(vars(source).values() for source in model.sources), strict=True):
        if values and (model.grid.channels == 2 or name not in ("leak", "angle")):
            found[name] = np.concatenate(values)
    if own := model.refinement:
        found.update(iterations=own.iterations, beta=own.beta, lift=own.floor)
        if rule := own.constraint:
            found.update(measure=rule.measure, logarithmic=rule.logarithmic, side=rule.factor, power=rule.power)
            found.update(weight=own.weight, **({"target": own.targets} if rule.needs_targets else {}))
    if model.correction:
        found.update(basis_step=model.correction.bases, gain_step=model.correction.gains)
    if waveform := segment.waveform:
        found.update(
            step=waveform.step_codes, cutoff=waveform.cutoff, spread=waveform.layout.spreads, w=waveform.values
        )
    return found
