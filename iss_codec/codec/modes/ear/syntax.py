"""The ear mode's fields and streams."""

from dataclasses import replace
from typing import cast

import numpy as np

from iss_codec.codec.format import limits
from iss_codec.codec.format.container import Header, Tool, write_tools
from iss_codec.codec.format.grid import MIN_ENVELOPE
from iss_codec.codec.format.scale import STEP_DIVISIONS
from iss_codec.codec.modes.ear.dpcm import DpcmCoder
from iss_codec.codec.modes.ear.masking import zone_posterior
from iss_codec.codec.modes.ear.model import (
    CURVE_DIVISIONS,
    LEVEL_DIVISIONS,
    MAX_CURVE_OCTAVES,
    MAX_LEVEL_OCTAVES,
    MAX_STEP_OCTAVES,
    SIXTEENTHS,
    EarModel,
    LogFactors,
    MaskingCurves,
    Zone,
    ZoneModel,
    equaliser_grid,
)
from iss_codec.codec.modes.ear.zone_syntax import read_subbands, read_zones, write_zones
from iss_codec.codec.segment import Segment, SegmentHeader, finish_payload
from iss_codec.codec.tools.arithmetic import ArithmeticCoder
from iss_codec.codec.tools.band_gain_syntax import read_band_gains, write_band_gains
from iss_codec.codec.tools.equaliser import read_equaliser, write_equaliser
from iss_codec.codec.tools.overlap import OVERLAP
from iss_codec.codec.tools.posterior import ANGLE_STEPS, CENTRE_ANGLE, Posterior
from iss_codec.codec.tools.series import SeriesCoder
from iss_codec.codec.tools.waveform import Waveform, read_waveforms, write_waveforms
from iss_codec.support.bitfields import FieldReader, FieldWriter, check_range, corrupt

_STEP_BITS, _CUTOFF_BITS, _NOISE_BITS = 14, 4, 5
_STEP_LIMIT = MAX_STEP_OCTAVES * STEP_DIVISIONS
MIN_SCALE, MAX_SCALE = -64, 64
_CURVE_LIMIT = MAX_CURVE_OCTAVES * CURVE_DIVISIONS
_LEVEL_LIMIT = MAX_LEVEL_OCTAVES * LEVEL_DIVISIONS


def write_ear_payload(segment: Segment[EarModel]) -> bytes:
    model, waveform, fields = segment.model, segment.waveform, FieldWriter()
    assert waveform is not None
    uses: dict[Tool, object] = {Tool.HIDDEN: model.hidden, Tool.EQUALISER: model.equaliser, Tool.GATES: segment.gates}
    uses |= {Tool.EAR: True, Tool.SUBBANDS: model.subbands, Tool.BAND_GAINS: segment.band_gains}
    write_tools(fields, Tool(sum(tool for tool, used in uses.items() if used)))
    for stem in range(model.stems):
        fields.fixed(stem in model.active, 1)
    write_zones(fields, model)
    for step in waveform.step_codes:
        fields.fixed(step + _STEP_LIMIT, _STEP_BITS)
    fields.fixed(waveform.cutoff, _CUTOFF_BITS)
    fields.fixed(waveform.noise_level, _NOISE_BITS)

    code_model(coder := ArithmeticCoder.writer(limits.MAX_FACTOR_ENTRIES), model)
    streams = [coder.finish(), *([write_equaliser(model.equaliser)] if model.equaliser else [])]
    streams += [write_band_gains(segment.band_gains)] if segment.band_gains else []
    sent = [sent_part(posterior, waveform.cutoff) for posterior in waveform.posteriors]
    return finish_payload(fields, segment, [*streams, write_waveforms(sent, waveform.values)])


def read_fields(fields: FieldReader, tools: Tool, header: Header, index: int) -> SegmentHeader:
    """Read the fields between the flags and the gates, and check every size against the limits."""
    active = [stem for stem in range(len(header.names)) if fields.fixed(1)]
    if not active:
        raise corrupt("a segment without stems uses a tool")
    if tools & (Tool.REFINEMENT | Tool.CORRECTION):
        raise corrupt("a segment for the ear has a refinement or a correction")
    segment = header.grid(index, limits.MAX_HOP, 1)
    subbands = read_subbands(fields, segment.length) if Tool.SUBBANDS in tools else []
    zones, counts = read_zones(fields, segment, subbands, len(active) + (Tool.HIDDEN in tools))
    steps = [check_range("a step", fields.fixed(_STEP_BITS) - _STEP_LIMIT, -_STEP_LIMIT, _STEP_LIMIT) for _ in active]
    cutoff, noise_level = fields.fixed(_CUTOFF_BITS), fields.fixed(_NOISE_BITS)
    return SegmentHeader(tools, len(header.names), active, zones, counts, steps, cutoff, noise_level, subbands)


def read_streams(header: SegmentHeader) -> Segment[EarModel]:
    zones, streams, step_codes = cast(list[Zone], header.zones), header.streams, np.array(header.step_codes)
    levels = np.zeros(len(header.components[0]), np.int64)
    envelopes = np.zeros((len(header.active), zones[0].blocks), np.int64)
    blank = EarModel(header.stems, header.active, levels, envelopes, tuple(map(blank_zone, zones, header.components)))
    model = replace(code_model(ArithmeticCoder.reader(streams["factors"]), blank), subbands=header.subbands)
    if "equaliser" in streams:
        model = replace(
            model, equaliser=read_equaliser(streams["equaliser"], equaliser_grid(zones[0], header.subbands))
        )
    posteriors = [zone_posterior(model, part, step_codes) for part in model.zones]
    values = read_waveforms([sent_part(posterior, header.cutoff) for posterior in posteriors], streams["waveform"])
    waveform = Waveform(step_codes, header.cutoff, posteriors, values, header.noise_level)
    shape = len(header.active), zones[0].channels, zones[0].length + 2 * OVERLAP
    gains = read_band_gains(streams["band_gains"], *shape) if "band_gains" in streams else None
    return Segment(model, waveform, header.gates, header.shares, gains)


def sent_part(posterior: Posterior, cutoff: int) -> Posterior:
    """Return the posterior with a deviation of 0 in each slot that the waveform stream passes over."""
    return posterior._replace(deviations=np.where(posterior.deviations * SIXTEENTHS >= cutoff, posterior.deviations, 0))


def blank_zone(zone: Zone, components: list[int]) -> ZoneModel:
    def blank(count: int) -> LogFactors:
        shapes = (1 + count, zone.channels, zone.bands), (count, zone.frames), 1 + count
        bases, gains, scales = (np.zeros(shape, np.int64) for shape in shapes)
        return LogFactors(bases, gains, scales, np.full(zone.bands, CENTRE_ANGLE))

    return ZoneModel(zone, MaskingCurves(*np.zeros((2, zone.bands), np.int64)), tuple(map(blank, components)))


def code_model(coder: ArithmeticCoder, model: EarModel) -> EarModel:
    """Write or read the factor stream, as the coder does. A reader passes a blank of the right shapes."""
    levels = SeriesCoder(coder, "a level", -_LEVEL_LIMIT, _LEVEL_LIMIT, -8).code(model.levels)
    envelope = SeriesCoder(coder, "an envelope", MIN_ENVELOPE, 0)
    envelopes = np.array([envelope.code(row) for row in model.envelopes])
    sensitivities, thresholds = (SeriesCoder(coder, "a curve", -_CURVE_LIMIT, _CURVE_LIMIT) for _ in range(2))
    scales = SeriesCoder(coder, "a scale", MIN_SCALE, MAX_SCALE, 28)
    angles = SeriesCoder(coder, "an angle", 0, ANGLE_STEPS - 1, CENTRE_ANGLE)
    spectra, bases, gains = (DpcmCoder(coder, name) for name in ("a spectrum", "a basis", "a gain"))

    def code_source(source: LogFactors, zone: Zone) -> LogFactors:
        rows = [spectra.code(source.bases[0]), bases.code(source.bases[1:].reshape(-1, zone.bands))]
        return LogFactors(
            np.concatenate(rows).reshape(source.bases.shape),
            gains.code(source.gains),
            scales.code(source.scales),
            angles.code(source.angles) if zone.channels == 2 else source.angles,
        )

    def code_zone(part: ZoneModel) -> ZoneModel:
        curves = MaskingCurves(sensitivities.code(part.curves.sensitivities), thresholds.code(part.curves.thresholds))
        return ZoneModel(part.zone, curves, tuple(code_source(source, part.zone) for source in part.sources))

    return replace(model, levels=levels, envelopes=envelopes, zones=tuple(map(code_zone, model.zones)))
