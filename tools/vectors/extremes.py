"""Valid segments whose values are at their limits, for the fuzzer and the vectors."""

from dataclasses import replace
from random import Random
from typing import Any

import numpy as np

from iss_codec.codec.modes.ear.masking import zone_posterior
from iss_codec.codec.modes.ear.model import LogFactors, MaskingCurves, ZoneModel, equaliser_grid
from iss_codec.codec.modes.factorised.model import NmfFactors, NmfModel
from iss_codec.codec.modes.sdr.model import LevelFactors
from iss_codec.codec.segment import Segment
from iss_codec.codec.tools.band_gains import BandGains, frame_count
from iss_codec.codec.tools.equaliser import Equaliser
from iss_codec.codec.tools.gates import Gate
from iss_codec.codec.tools.overlap import OVERLAP
from iss_codec.codec.tools.refinement import Refinement
from iss_codec.nmf.constraints import Constraint, Measure, Side
from iss_codec.support.arrays import Ints


def extreme_segment(segment: Segment, random: Random) -> Segment:
    """The waveform stream stays as it is, and so reads as noise."""
    if not segment.model.active:
        return segment
    segment = replace(segment, model=_extreme_model(segment.model, random))
    if waveform := segment.waveform:
        steps, cutoff = _extremes(random, waveform.step_codes, -15360, 15360), random.choice((0, 3, 15))
        segment = replace(segment, waveform=replace(waveform, step_codes=steps, cutoff=cutoff))
    return replace(segment, **_whole_gates(len(segment.model.stems), segment.model.grid.length, random))


def extreme_ear_segment(segment: Segment, random: Random, silent: bool = False) -> Segment:
    """The waveform stream reads as noise too, unless it is to be `silent`."""
    model, first = segment.model, segment.model.zones[0].zone
    levels, envelopes = _extremes(random, model.levels, -80, 80), _extremes(random, model.envelopes, -32, 0)
    zones = tuple(_extreme_zone(part, random) for part in model.zones)
    equaliser = _equaliser(equaliser_grid(first, model.subbands).frames, random)
    model = replace(model, levels=levels, envelopes=envelopes, zones=zones, equaliser=equaliser or model.equaliser)
    waveform = replace(segment.waveform, step_codes=_extremes(random, segment.waveform.step_codes, -6144, 6144))
    if silent:
        posteriors = [zone_posterior(model, part, waveform.step_codes) for part in zones]
        waveform = replace(waveform, posteriors=posteriors, values=[0 * values for values in waveform.values])
    waveform = replace(waveform, cutoff=random.choice((0, 7, 15)), noise_level=random.choice((0, 15, 31)))
    segment = replace(segment, model=model, waveform=waveform, **_whole_gates(model.stems, first.length, random))
    if segment.band_gains:
        segment = replace(segment, band_gains=_band_gains(segment.band_gains, first.length, random))
    return segment


def _band_gains(gains: BandGains, length: int, random: Random) -> BandGains:
    """Return gains for the same stems, at times with another hop, or with the fewest or the most bands."""
    hop = random.choice((gains.hop, 128, 4096))
    starts = random.choice(([0], [0, hop], range(32), sorted([0, *random.sample(range(1, hop + 1), 31)])))
    shape = *gains.values.shape[:2], frame_count(length + 2 * OVERLAP, hop), len(starts)
    steps = _extremes(random, np.resize(gains.steps, (*shape[:2], len(starts))), 1, 255)
    values = _extremes(random, np.resize(gains.values, shape), -1023, 1023)
    return BandGains(hop, np.array([*starts, hop + 1]), steps, values)


def _extremes(random: Random, like: Any, low: int, high: int) -> Ints:
    """Return the values as they are, all at one limit, or each at either limit or anywhere between."""
    rng, shape = np.random.default_rng(random.getrandbits(32)), np.shape(like)
    options = like, like, low, high, rng.choice((low, high), shape), rng.integers(low, high + 1, shape)
    return np.broadcast_to(random.choice(options), shape).astype(np.int32)


def _extreme_source(source: NmfFactors | LogFactors, random: Random) -> Any:
    ranges = {
        LevelFactors: [(0, 31), (0, 31), (-240, 240), (-60, 60), (0, 15), (0, 1023), (-32, 0)],
        LogFactors: [(-4095, 4095), (-4095, 4095), (-64, 64), (0, 1023)],
    }
    limited = zip(vars(source).values(), ranges.get(type(source), [(0, 1)] * 2), strict=True)
    return type(source)(*(_extremes(random, values, *ends) for values, ends in limited))


def _extreme_zone(part: ZoneModel, random: Random) -> ZoneModel:
    curves = MaskingCurves(*(_extremes(random, curve, -64, 64) for curve in vars(part.curves).values()))
    return ZoneModel(part.zone, curves, tuple(_extreme_source(source, random) for source in part.sources))


def _equaliser(frames: int, random: Random) -> Equaliser | None:
    if random.random() >= 0.4:
        return None
    bands = _extremes(random, np.full((2, 24), 1024), -16384, 16384)
    return Equaliser(random.choice((-24, 0, 24)), bands, _extremes(random, np.full(frames, 64), -1024, 1024))


def _extreme_model(model: NmfModel, random: Random) -> NmfModel:
    *stems, hidden = (source and _extreme_source(source, random) for source in (*model.stems, model.hidden))
    equaliser, count = _equaliser(model.grid.frames, random), sum(len(x.gains) for x in model.sources)
    model = replace(model, stems=tuple(stems), hidden=hidden, equaliser=equaliser or model.equaliser)
    if random.random() < 0.4:
        measure, side = random.choice(list(Measure)), random.choice(list(Side))
        constraint = random.choice((None, Constraint(measure, random.random() < 0.5, random.randrange(3), side)))
        run = random.choice((0, 1, 5, 20, 255)), random.randrange(3), random.randrange(4)
        targets = _extremes(random, np.full(count, 128), 0, 255)
        model = replace(model, refinement=Refinement(*run, constraint, random.choice((0, 6, 12)), targets))
    return model


def _whole_gates(stems: int, length: int, random: Random) -> dict[str, Any]:
    """Return, at times, a segment's fields for gates that cover all of it."""
    if random.random() >= 0.3:
        return {}
    end = (length + 2 * OVERLAP) // 64 * 64
    gates = tuple(Gate(stem, 0, end, random.randrange(4)) for stem in range(stems) if random.random() < 0.7)
    return {"gates": gates, "shares": tuple(random.choice((0, 15)) for _ in range(stems))}
