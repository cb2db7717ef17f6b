"""Random models and waveforms."""

import numpy as np
from hypothesis import strategies as st

from iss_codec.codec.format.grid import GROUPS
from iss_codec.codec.modes.ear.masking import zone_posterior
from iss_codec.codec.modes.ear.model import EarModel, LogFactors, MaskingCurves, ZoneModel
from iss_codec.codec.modes.ear.syntax import sent_part
from iss_codec.codec.modes.factorised.model import NmfModel
from iss_codec.codec.modes.sdr.model import LevelFactors
from iss_codec.codec.segment import Segment
from iss_codec.codec.tools.posterior import CENTRE_ANGLE
from iss_codec.codec.tools.trellis import NEXT_STATE
from iss_codec.codec.tools.waveform import Waveform

seeds = st.integers(0, 2**32 - 1)


def level_factors(rng, grid, count):
    stereo = grid.channels == 2
    return LevelFactors(
        rng.integers(0, 8, (count, grid.channels, grid.bands)),
        rng.integers(0, 8, (count, grid.frames)),
        rng.integers(-50, -30, count),
        rng.integers(-12, -6, GROUPS),
        rng.integers(0, 8, GROUPS) * stereo,
        rng.integers(0, 1024, GROUPS) if stereo else np.full(GROUPS, CENTRE_ANGLE),
        rng.integers(-5, 1, grid.blocks),
    )


def level_model(rng, grid, counts, hidden=None):
    *stems, hidden = (None if count is None else level_factors(rng, grid, count) for count in (*counts, hidden))
    return NmfModel(grid, tuple(stems), hidden)


def log_factors(rng, zone, count):
    angles = rng.integers(0, 1024, zone.bands) if zone.channels == 2 else np.full(zone.bands, CENTRE_ANGLE)
    bases, gains = (
        rng.integers(-5, 6, (1 + count, zone.channels, zone.bands)),
        rng.integers(-9, 10, (count, zone.frames)),
    )
    return LogFactors(bases, gains, np.append(28, rng.integers(0, 14, count)), angles)


def ear_model(rng, zones, stems, hidden=False, subbands=()):
    def part(zone):
        sources = tuple(log_factors(rng, zone, count) for count in rng.integers(0, 4, stems + hidden))
        return ZoneModel(
            zone, MaskingCurves(rng.integers(-4, 12, zone.bands), rng.integers(-25, -5, zone.bands)), sources
        )

    levels, envelopes = rng.integers(-10, -4, stems + hidden), rng.integers(-5, 1, (stems, zones[0].blocks))
    return EarModel(stems, list(range(stems)), levels, envelopes, tuple(map(part, zones)), None, subbands)


def ear_segment(rng, zones, stems, hidden=False, subbands=()):
    model, steps, (cutoff, noise_level) = (
        ear_model(rng, zones, stems, hidden, subbands),
        rng.integers(-300, 600, stems),
        rng.integers(0, 16, 2),
    )
    posteriors = [zone_posterior(model, part, steps) for part in model.zones]
    values = [trellis_values(rng, sent_part(posterior, cutoff), 3) for posterior in posteriors]
    return Segment(model, Waveform(steps, int(cutoff), posteriors, values, int(noise_level)))


def trellis_values(rng, posterior, largest):
    """Values [T, K, hop] that follow the trellis, from indices of any size up to `largest`."""
    coded = np.pad(
        np.repeat(posterior.deviations, np.diff(posterior.edges), axis=-1) > 0,
        ((0, 0), (0, 0), (posterior.edges[0], 0)),
    )
    values = np.zeros(coded.shape, np.int32)
    for row, bins in zip(values.reshape(-1, coded.shape[-1]), coded.reshape(-1, coded.shape[-1]), strict=True):
        state, indices = 0, np.rint(largest * rng.choice([0, 1e-6, 0.01, 0.3, 1], bins.sum())).astype(int)
        for place, index in zip(np.flatnonzero(bins), indices.tolist(), strict=True):
            row[place] = max(2 * index - state % 2, 0)
            state = NEXT_STATE[state, index % 2]
    return values * rng.choice([-1, 1], values.shape).astype(np.int32)
