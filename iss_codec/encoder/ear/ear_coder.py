"""Coding one segment for the ear. All of it happens on the zones' coefficients, so nothing is synthesised."""

from dataclasses import dataclass, replace

import numpy as np

from iss_codec.bitstream import limits
from iss_codec.bitstream.ear.zoned_payload import coded_part, write_ear_payload
from iss_codec.decoder.ear.split import split
from iss_codec.decoder.ear.zoned_synthesis import add_estimates
from iss_codec.decoder.equalise import equalise_samples
from iss_codec.dsp import lapped
from iss_codec.dsp.bands import covariances
from iss_codec.encoder.coding.gate_search import choose_shares
from iss_codec.encoder.coding.quantise import quantise
from iss_codec.encoder.ear.listener import choose_hearing, plan_zones
from iss_codec.encoder.ear.log_fit import Schedule, fit_log_factors
from iss_codec.encoder.ear.truth import Truth, gather, hidden_truth, noise_power, stem_truth
from iss_codec.encoder.fit import mismatch
from iss_codec.encoder.task import Excerpt
from iss_codec.model import basis
from iss_codec.model.ear.audibility import zone_posterior
from iss_codec.model.ear.zones import (
    LEVEL_DIVISIONS,
    MAX_LEVEL_OCTAVES,
    MAX_STEP_OCTAVES,
    EarModel,
    EarSegment,
    Zone,
    ZoneModel,
    ZoneWaveform,
)
from iss_codec.model.prior import envelope_gains
from iss_codec.model.scale import STEP_DIVISIONS, from_code, to_code
from iss_codec.model.segment import Gate
from iss_codec.model.structure import Equaliser
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.energy import energy

SCHEDULES = (Schedule(2, 1, 1), Schedule(4, 2, 1), Schedule(8, 4, 3), Schedule(12, 6, 4), Schedule(16, 10, 6))
"""By effort."""
CUTOFF = 7
FILL = 15
EQUALISER_STEP = 0.03
"""Over the loudest stem's level: the error against which the equaliser's bits are weighed."""
HIDDEN_WORTH = 100.0
"""For each second, the energy above the stems' noise, in units of that noise, which pays for a hidden source."""


@dataclass(frozen=True)
class Analysis:
    """A segment's audio in zones. Lists have an entry for each zone."""

    zones: list[Zone]
    active: list[int]
    stems: list[Floats]  # [active stems, C, T, stop]
    mixtures: list[Floats]  # [C, T, stop], after the equaliser
    equaliser: Equaliser | None


def analyse(excerpt: Excerpt, zones: list[Zone], equaliser: Equaliser | None) -> Analysis:
    mixture = equalise_samples(excerpt.mixture, equaliser, zones[0]) if equaliser else excerpt.mixture
    stems = [np.empty((len(excerpt.active), zone.channels, zone.frames, zone.stop), np.float32) for zone in zones]
    for row, stem in enumerate(excerpt.active):
        for rows, coefficients in zip(stems, split(excerpt.stems[stem], zones), strict=True):
            rows[row] = coefficients
    if excerpt.is_sum and not equaliser:
        return Analysis(zones, excerpt.active, stems, [rows.sum(axis=0) for rows in stems], None)
    return Analysis(zones, excerpt.active, stems, list(split(mixture, zones)), equaliser)


def analyse_afresh(excerpt: Excerpt, levels: Floats, kbps_per_stem: float) -> Analysis:
    """Choose the zones, and an equaliser if the mixture needs one."""
    zones = plan_zones(excerpt.header, excerpt.index, len(excerpt.active) + 1, kbps_per_stem)
    step, equaliser = EQUALISER_STEP * float(levels[excerpt.active].max()), None
    if not excerpt.is_sum and mismatch.is_worth_modelling(excerpt.mixture - (total := excerpt.stems.sum(axis=0)), step):
        mixed, summed = (lapped.analyse_both(samples, zones[0].hop) for samples in (excerpt.mixture, total))
        equaliser = mismatch.fit_equaliser(mixed, summed, step, excerpt.header.rate)
    return analyse(excerpt, zones, equaliser)


def fit_ear_model(analysis: Analysis, levels: Floats, envelopes: Ints, steps: Floats, schedule: Schedule) -> EarModel:
    """Fit a model for these coarsest steps. levels and steps: [J]; envelopes: [J, blocks]."""
    active, zones = analysis.active, analysis.zones
    codes, hearings = _level_codes(levels[active]), [choose_hearing(zone) for zone in zones]
    levels = from_code(codes, LEVEL_DIVISIONS)
    truths = [
        [
            stem_truth(own, level, envelope_gains(envelopes[stem], zone), steps[stem], hearing, zone)
            for stem, own, level in zip(active, coefficients, levels, strict=True)
        ]
        for zone, hearing, coefficients in zip(zones, hearings, analysis.stems, strict=True)
    ]
    codes = np.append(codes, _add_hidden(truths, analysis, levels)).astype(np.int32)
    room = limits.most_entries(zones[0]) // (len(codes) * sum(map(limits.component_entries, zones)))
    schedule = replace(schedule, components=min(schedule.components, room))
    parts = tuple(
        ZoneModel(zone, hearing, tuple(fit_log_factors(gather(own, zone), [each.angles for each in own], schedule)))
        for zone, hearing, own in zip(zones, hearings, truths, strict=True)
    )
    return EarModel(len(steps), active, codes, envelopes[active], parts, analysis.equaliser)


def _level_codes(levels: Floats) -> Ints:
    return to_code(np.clip(levels, 2.0**-MAX_LEVEL_OCTAVES, 2.0**MAX_LEVEL_OCTAVES), LEVEL_DIVISIONS)


def _add_hidden(truths: list[list[Truth]], analysis: Analysis, levels: Floats) -> list[int]:
    """Add a source for what the stems do not explain, if enough of it passes their noise. Return its level's code."""
    rests = [mixture - stems.sum(axis=0) for mixture, stems in zip(analysis.mixtures, analysis.stems, strict=True)]
    first, total = analysis.zones[0], sum(map(energy, rests))
    if not total or total < 1e-10 * sum(map(energy, analysis.mixtures)):
        return []
    noises, excess = [noise_power(own, levels) for own in truths], 0.0
    for zone, rest, noise in zip(analysis.zones, rests, noises, strict=True):
        xx, _, yy = covariances(rest[None], zone.edges)
        excess += (np.maximum((xx + yy) / (2 * noise.T) - 1, 0) * np.diff(zone.edges)).sum()
    if excess < HIDDEN_WORTH * first.length / first.rate:
        return []
    code = _level_codes(np.sqrt([total / (first.channels * first.length)]))
    for own, rest, noise, zone in zip(truths, rests, noises, analysis.zones, strict=True):
        own.append(hidden_truth(rest, from_code(code, LEVEL_DIVISIONS)[0], noise, zone))
    return code.tolist()


def add_waveforms(analysis: Analysis, model: EarModel, steps: Floats, cutoff: int = CUTOFF) -> EarSegment:
    """Quantise what the model's filter gets wrong, at these coarsest steps [J]. This uses up the analysis's stems."""
    relative = steps[model.active] / from_code(model.levels[: len(model.active)], LEVEL_DIVISIONS)
    step_codes = to_code(np.clip(relative, 2.0**-MAX_STEP_OCTAVES, 2.0**MAX_STEP_OCTAVES), STEP_DIVISIONS)
    waveforms = []
    for part, mixture in zip(model.zones, analysis.mixtures, strict=True):
        layout, errors = zone_posterior(model, part, step_codes), analysis.stems.pop(0)
        add_estimates(errors, range(len(errors)), -mixture, layout)
        coded = coded_part(layout, cutoff)
        coefficients = basis.project(errors, coded._replace(coded=np.asarray(coded.spreads.any(axis=1), np.uint8)))
        del errors
        waveforms.append(ZoneWaveform(layout, quantise(coefficients, coded)))
    return EarSegment(model, step_codes, cutoff, FILL, tuple(waveforms))


def code_for_ear(analysis: Analysis, model: EarModel, steps: Floats, gates: tuple[Gate, ...]) -> bytes:
    """Return a model's payload, with the waveform and the gates."""
    return write_ear_payload(replace(add_waveforms(analysis, model, steps), gates=gates, shares=choose_shares(steps)))
