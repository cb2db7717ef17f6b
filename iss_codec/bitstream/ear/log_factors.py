"""The ear tool's model stream. One function writes or reads, as its coder does; a reader passes a blank."""

from dataclasses import replace

import numpy as np

from iss_codec.bitstream.arithmetic import Coder
from iss_codec.bitstream.ear.walks import WalkCoder
from iss_codec.bitstream.series import SeriesCoder
from iss_codec.model.ear import zones
from iss_codec.model.ear.zones import EarModel, Hearing, LogFactors, Zone, ZoneModel
from iss_codec.model.structure import ANGLE_STEPS, CENTRE_ANGLE, MIN_ENVELOPE

MIN_SCALE, MAX_SCALE = -64, 64
_CURVE_LIMIT = zones.MAX_CURVE_OCTAVES * zones.CURVE_DIVISIONS
_LEVEL_LIMIT = zones.MAX_LEVEL_OCTAVES * zones.LEVEL_DIVISIONS


def blank_zone(zone: Zone, components: list[int]) -> ZoneModel:
    def blank(count: int) -> LogFactors:
        shapes = (1 + count, zone.channels, zone.bands), (count, zone.frames), 1 + count
        bases, gains, scales = (np.zeros(shape, np.int64) for shape in shapes)
        return LogFactors(bases, gains, scales, np.full(zone.bands, CENTRE_ANGLE))

    return ZoneModel(zone, Hearing(*np.zeros((2, zone.bands), np.int64)), tuple(map(blank, components)))


def code_model(coder: Coder, model: EarModel) -> EarModel:
    levels = SeriesCoder(coder, "a level", -_LEVEL_LIMIT, _LEVEL_LIMIT, -8).code(model.levels)
    envelope = SeriesCoder(coder, "an envelope", MIN_ENVELOPE, 0)
    envelopes = np.array([envelope.code(row) for row in model.envelopes])
    sensitivities, thresholds = (SeriesCoder(coder, "a curve", -_CURVE_LIMIT, _CURVE_LIMIT) for _ in range(2))
    scales = SeriesCoder(coder, "a scale", MIN_SCALE, MAX_SCALE, 28)
    angles = SeriesCoder(coder, "an angle", 0, ANGLE_STEPS - 1, CENTRE_ANGLE)
    spectra, bases, gains = (WalkCoder(coder, name) for name in ("a spectrum", "a basis", "a gain"))

    def code_source(source: LogFactors, zone: Zone) -> LogFactors:
        rows = [spectra.code(source.bases[0]), bases.code(source.bases[1:].reshape(-1, zone.bands))]
        return LogFactors(
            np.concatenate(rows).reshape(source.bases.shape),
            gains.code(source.gains),
            scales.code(source.scales),
            angles.code(source.angles) if zone.channels == 2 else source.angles,
        )

    def code_zone(part: ZoneModel) -> ZoneModel:
        hearing = Hearing(sensitivities.code(part.hearing.sensitivities), thresholds.code(part.hearing.thresholds))
        return ZoneModel(part.zone, hearing, tuple(code_source(source, part.zone) for source in part.sources))

    return replace(model, levels=levels, envelopes=envelopes, zones=tuple(map(code_zone, model.zones)))
