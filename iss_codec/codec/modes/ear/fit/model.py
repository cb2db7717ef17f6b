"""Fitting a segment's whole model: the sources' levels, a hidden source if it pays, and each zone's log factors."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from iss_codec.codec.format import limits
from iss_codec.codec.format.grid import envelope_gains
from iss_codec.codec.format.scale import from_code, to_code
from iss_codec.codec.modes.ear.analysis import ZoneSpectra
from iss_codec.codec.modes.ear.fit.allocation import quality_factor, stem_factors
from iss_codec.codec.modes.ear.fit.factors import Schedule, fit_log_factors
from iss_codec.codec.modes.ear.fit.targets import SourceTargets, gather, hidden_targets, noise_power, stem_targets
from iss_codec.codec.modes.ear.model import LEVEL_DIVISIONS, MAX_LEVEL_OCTAVES, EarModel, Zone, ZoneModel
from iss_codec.codec.modes.ear.psychoacoustics import USUAL_STEP, masking_curves
from iss_codec.dsp.bands import covariances
from iss_codec.support.arrays import Floats, Ints, energy

HIDDEN_WORTH = 100.0
"""For each second, the energy above the stems' noise, in units of that noise, which pays for a hidden source."""


class FittedModel(NamedTuple):
    model: EarModel
    step_factors: Floats  # [J] on the steps that were asked for, to give those that the model is fitted to
    quality_factor: float  # the part of those that all stems share


def fit_ear_model(
    spectra: ZoneSpectra,
    levels: Floats,
    envelopes: Ints,
    steps: Floats,
    schedule: Schedule,
    constant_quality: bool = False,
) -> FittedModel:
    """Fit a model for about these coarsest steps. levels, steps: [J]; envelopes: [J, blocks].

    For a constant quality the steps move until the segment sounds as good as a typical one does with them.
    """
    active, zones = spectra.active, spectra.zones
    coarseness = (steps / levels)[active] / USUAL_STEP
    codes, all_curves = _level_codes(levels[active]), [masking_curves(zone) for zone in zones]
    levels = from_code(codes, LEVEL_DIVISIONS)
    targets = [
        [
            stem_targets(own, level, envelope_gains(envelopes[stem], zone), steps[stem], curves, zone)
            for stem, own, level in zip(active, coefficients, levels, strict=True)
        ]
        for zone, curves, coefficients in zip(zones, all_curves, spectra.stems, strict=True)
    ]
    factors, rests = np.ones(len(steps)), _rests(spectra)
    factors[active] = stem_factors(targets, zones, coarseness)
    common = quality_factor(targets, rests, zones, factors[active] / coarseness) if constant_quality else 1.0
    factors *= common
    for own in targets:
        for stem, factor in zip(own, factors[active], strict=True):
            stem.water[:] *= factor * factor
    codes = np.append(codes, _add_hidden(targets, rests, zones, levels)).astype(np.int32)
    room = limits.most_entries(zones[0]) // (len(codes) * sum(map(limits.component_entries, zones)))
    schedule = replace(schedule, components=min(schedule.components, room))
    parts = tuple(
        ZoneModel(zone, curves, tuple(fit_log_factors(gather(own, zone), [each.angles for each in own], schedule)))
        for zone, curves, own in zip(zones, all_curves, targets, strict=True)
    )
    model = EarModel(len(steps), active, codes, envelopes[active], parts, spectra.equaliser, spectra.subbands)
    return FittedModel(model, factors, common)


def _level_codes(levels: Floats) -> Ints:
    return to_code(np.clip(levels, 2.0**-MAX_LEVEL_OCTAVES, 2.0**MAX_LEVEL_OCTAVES), LEVEL_DIVISIONS)


def _rests(spectra: ZoneSpectra) -> list[Floats]:
    """Return what the stems do not explain in each zone, [C, T, stop], or nothing if the mixture is their sum."""
    pairs = zip(spectra.mixtures, spectra.stems, strict=True)
    rests: list[Floats] = [mixture - stems.sum(axis=0) for mixture, stems in pairs]
    return rests if sum(map(energy, rests)) > 1e-10 * sum(map(energy, spectra.mixtures)) else []


def _add_hidden(
    targets: list[list[SourceTargets]], rests: list[Floats], zones: list[Zone], levels: Floats
) -> list[int]:
    """Add a source for the rests, if enough of them passes the stems' noise. Return its level's code."""
    if not rests:
        return []
    first, total = zones[0], sum(map(energy, rests))
    noises, excess = [noise_power(own, levels) for own in targets], 0.0
    for zone, rest, noise in zip(zones, rests, noises, strict=True):
        xx, _, yy = covariances(rest[None], zone.edges)
        excess += (np.maximum((xx + yy) / (2 * noise.T) - 1, 0) * np.diff(zone.edges)).sum()
    if excess < HIDDEN_WORTH * first.length / first.rate:
        return []
    code = _level_codes(np.sqrt([total / (first.channels * first.length)]))
    for own, rest, noise, zone in zip(targets, rests, noises, zones, strict=True):
        own.append(hidden_targets(rest, from_code(code, LEVEL_DIVISIONS)[0], noise, zone))
    return code.tolist()
