"""Segments of the ear mode with a rough model, which no tuning of the encoder's fit moves."""

from collections.abc import Sequence

import numpy as np

from iss_codec.codec.format.grid import Subband
from iss_codec.codec.format.scale import from_code, to_code
from iss_codec.codec.modes.ear.filterbank import split
from iss_codec.codec.modes.ear.masking import zone_posterior
from iss_codec.codec.modes.ear.model import (
    LEVEL_DIVISIONS,
    EarModel,
    LogFactors,
    MaskingCurves,
    Zone,
    ZoneModel,
)
from iss_codec.codec.modes.ear.syntax import sent_part
from iss_codec.codec.segment import Segment
from iss_codec.codec.tools import basis
from iss_codec.codec.tools.posterior import CENTRE_ANGLE
from iss_codec.codec.tools.quantiser import quantise
from iss_codec.codec.tools.waveform import Waveform
from iss_codec.codec.tools.wiener import add_estimates
from iss_codec.dsp.bands import band_means
from iss_codec.support.arrays import Floats
from tools.vectors.builder import Builder

CUTOFF, NOISE_LEVEL = 8, 14
_HALF_OCTAVE = 28
"""The scale at which a unit of a factor is half an octave of variance."""


def _rough_factors(spectrum: Floats, zone: Zone, count: int, rng: np.random.Generator) -> LogFactors:
    """Describe coefficients [C, T, stop] over their level by a mean spectrum, each frame's mean, and noise."""
    logs = 2 * np.log2(band_means(np.square(spectrum).mean(axis=0), zone.edges) + 1e-3)
    bases, gains = rng.integers(-1, 2, (3, zone.channels, zone.bands)), rng.integers(-1, 2, (2, zone.frames))
    bases[0, 0], bases[0, 1:], bases[1, 0] = np.rint(logs.mean(axis=0)), -3, 1
    gains[0] = np.rint(logs.mean(axis=1) - logs.mean())
    angles = CENTRE_ANGLE + (zone.channels - 1) * rng.integers(-100, 100, zone.bands)
    return LogFactors(
        bases[: 1 + count], gains[:count], np.array([_HALF_OCTAVE, _HALF_OCTAVE, 20][: 1 + count]), angles
    )


def rough_segment(
    build: Builder,
    zones: Sequence[Zone],
    subbands: Sequence[Subband],
    step_code: int = -100,
    hidden: bool = False,
    cutoff: int = CUTOFF,
    components: int = 2,
) -> Segment:
    """Code one segment, with up to `components` (0 to 2) in a source. A hidden one is what the stems leave."""
    rng, active = build.rng, [number for number, stem in enumerate(build.stems) if stem.any()]
    sources = np.stack([build.stems[stem] for stem in active] + [build.mixture - sum(build.stems)] * hidden)
    levels = to_code(np.sqrt(np.square(sources).mean(axis=(1, 2))), LEVEL_DIVISIONS)
    spectra, parts = list(split(sources, zones, subbands)), []
    for number, (zone, own) in enumerate(zip(zones, spectra, strict=True)):
        relative = own / from_code(levels, LEVEL_DIVISIONS)[:, None, None, None]
        factors = tuple(
            _rough_factors(x, zone, (1 + number + s) % (components + 1), rng) for s, x in enumerate(relative)
        )
        curves = MaskingCurves(np.arange(zone.bands) * 6 // zone.bands, np.arange(zone.bands) // 4 % 3 - 12)
        parts.append(ZoneModel(zone, curves, factors))
    envelopes = np.tile(-3 * np.arange(build.grid.blocks), (len(active), 1))
    model = EarModel(len(build.stems), active, levels, envelopes, tuple(parts), None, subbands)
    step_codes = step_code + 90 * np.arange(len(active))
    posteriors, values = [zone_posterior(model, part, step_codes) for part in parts], []
    for posterior, own in zip(posteriors, spectra, strict=True):
        errors, sent = own[: len(active)].copy(), sent_part(posterior, cutoff)
        add_estimates(errors, -own.sum(axis=0), posterior.variances, posterior.axes, posterior.edges)
        values.append(quantise(basis.project(errors, sent), sent))
    return Segment(model, Waveform(step_codes, cutoff, posteriors, values, NOISE_LEVEL))
