"""A segment's stems and mixture as MDCT coefficients in zones."""

from dataclasses import dataclass

import numpy as np

from iss_codec.codec.modes.ear.model import (
    Zone,
)
from iss_codec.codec.modes.ear.psychoacoustics import plan_zones
from iss_codec.codec.modes.ear.synthesis import split
from iss_codec.codec.tools import equaliser_fit
from iss_codec.codec.tools.equaliser import Equaliser, equalise_samples
from iss_codec.codec.tools.overlap import SegmentAudio
from iss_codec.dsp import lapped
from iss_codec.support.arrays import Floats

EQUALISER_STEP = 0.03
"""Over the loudest stem's level: the error against which the equaliser's bits are weighed."""


@dataclass(frozen=True)
class ZoneSpectra:
    """Lists have an entry for each zone."""

    zones: list[Zone]
    active: list[int]
    stems: list[Floats]  # [active stems, C, T, stop]
    mixtures: list[Floats]  # [C, T, stop], after the equaliser
    equaliser: Equaliser | None


def analyse(audio: SegmentAudio, zones: list[Zone], equaliser: Equaliser | None) -> ZoneSpectra:
    """Transform a segment with zones and an equaliser that are already chosen."""
    mixture = equalise_samples(audio.mixture, equaliser, zones[0]) if equaliser else audio.mixture
    stems = [np.empty((len(audio.active), zone.channels, zone.frames, zone.stop), np.float32) for zone in zones]
    for row, stem in enumerate(audio.active):
        for rows, coefficients in zip(stems, split(audio.stems[stem], zones), strict=True):
            rows[row] = coefficients
    if audio.is_sum and not equaliser:
        return ZoneSpectra(zones, audio.active, stems, [rows.sum(axis=0) for rows in stems], None)
    return ZoneSpectra(zones, audio.active, stems, list(split(mixture, zones)), equaliser)


def choose_and_analyse(audio: SegmentAudio, levels: Floats, kbps_per_stem: float) -> ZoneSpectra:
    """Choose the zones, and an equaliser if the mixture needs one."""
    zones = plan_zones(audio.header, audio.index, len(audio.active) + 1, kbps_per_stem)
    step, equaliser = EQUALISER_STEP * float(levels[audio.active].max()), None
    if not audio.is_sum and equaliser_fit.is_worth_modelling(audio.mixture - (total := audio.stems.sum(axis=0)), step):
        mixed, summed = (lapped.analyse_both(samples, zones[0].hop) for samples in (audio.mixture, total))
        equaliser = equaliser_fit.fit_equaliser(mixed, summed, step, audio.header.rate)
    return analyse(audio, zones, equaliser)
