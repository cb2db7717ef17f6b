"""What iss reads from a file, by the names in the specification."""

import hashlib
from typing import Any

import numpy as np

from iss_codec.codec.format.container import read_container
from iss_codec.codec.modes.ear.model import EarModel
from iss_codec.codec.modes.table import read_segment_header
from iss_codec.codec.segment import Segment
from tools.vectors.segments import read_segment

LONGEST_LIST = 32


def dump(symbols: dict[str, Any]) -> dict[str, Any]:
    """Flatten each entry to a list, or to the SHA-256 of its big-endian int64 or, for deviations, float64 values."""
    entries: dict[str, Any] = {}
    for name, values in symbols.items():
        flat = np.ravel(values).astype(">f8" if name == "spread" else ">i8")
        entries[name] = flat.tolist() if len(flat) <= LONGEST_LIST else hashlib.sha256(flat.tobytes()).hexdigest()
    return entries


def read_symbols(data: bytes) -> list[dict[str, Any]]:
    """Return what iss reads from each segment, by the names in the specification."""
    container = read_container(data)
    segment_headers = [read_segment_header(container, index) for index in range(container.header.segments)]
    return [
        {"tools": segment_header.tools, **_segment_symbols(read_segment(segment_header))}
        for segment_header in segment_headers
    ]


def _segment_symbols(segment: Segment) -> dict[str, Any]:
    found = _ear_symbols(segment) if isinstance(segment.model, EarModel) else _factor_symbols(segment)
    if gains := segment.model.equaliser:
        found.update(octaves=gains.octaves, real=gains.bands[0], imaginary=gains.bands[1], frame=gains.frames)
    if segment.shares:
        found.update(share=segment.shares, gates=[list(vars(gate).values()) for gate in segment.gates])
    return found


def _ear_symbols(segment: Segment) -> dict[str, Any]:
    model, parts, waveform = segment.model, segment.model.zones, segment.waveform
    sources = [source for part in parts for source in part.sources]
    lists = {
        "hop": [part.zone.hop for part in parts],
        "edge": [part.zone.edges for part in parts],
        "components": [len(source.gains) for source in sources],
        "sensitivity": [part.curves.sensitivities for part in parts],
        "threshold": [part.curves.thresholds for part in parts],
        "spectrum": [source.bases[0] for source in sources],
        "basis": [source.bases[1:] for source in sources],
        "gain": [source.gains for source in sources],
        "scale": [source.scales for source in sources],
        "spread": [posterior.deviations for posterior in waveform.posteriors],
        "w": waveform.values,
    }
    if parts[0].zone.channels == 2:
        lists["angle"] = [source.angles for source in sources]
    if subbands := model.subbands:
        lists["subbands"] = [(subband.shift, *subband.hops) for subband in subbands]
        lists["short"] = [subband.is_short for subband in subbands]
    if gains := segment.band_gains:
        lists |= {"gain_hop": [gains.hop], "gain_edge": [gains.edges], "unit": [gains.steps], "q": [gains.values]}
    found = {"active": model.active, "level": model.levels, "envelope": model.envelopes}
    found |= {"step": waveform.step_codes, "cutoff": waveform.cutoff, "fill": waveform.noise_level}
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
        found.update(iterations=own.iterations, beta=own.beta, lift=own.initial_floor)
        if rule := own.constraint:
            found.update(measure=rule.measure, logarithmic=rule.logarithmic, side=rule.factor, power=rule.power)
            found.update(weight=own.weight, **({"target": own.targets} if rule.needs_targets else {}))
    if model.correction:
        found.update(basis_step=model.correction.bases, gain_step=model.correction.gains)
    if waveform := segment.waveform:
        found.update(
            step=waveform.step_codes,
            cutoff=waveform.cutoff,
            spread=waveform.posteriors[0].deviations,
            w=waveform.values[0],
        )
    return found
