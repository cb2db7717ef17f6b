"""Splitting samples into zones, and joining them again exactly."""

from collections.abc import Iterator, Sequence

import numpy as np

from iss_codec.dsp import lapped
from iss_codec.model.ear.zones import Zone
from iss_codec.support.arrays import Floats


def split(samples: Floats, zones: Sequence[Zone]) -> Iterator[Floats]:
    """Yield each zone's MDCT [..., T, stop] of samples [..., n]. Each takes its bins from what those before leave."""
    for zone in zones[:-1]:
        coefficients = lapped.analyse(samples, zone.hop)[..., : zone.stop].copy()
        yield coefficients
        samples = samples - zone_samples(coefficients, zone)
    yield lapped.analyse(samples, zones[-1].hop)


def zone_samples(coefficients: Floats, zone: Zone) -> Floats:
    """Return the samples [..., n] of a zone's MDCT [..., T, stop]. Those of all the zones add up to what was split."""
    padded = np.zeros((*coefficients.shape[:-1], zone.hop), np.float32)
    padded[..., : zone.stop] = coefficients
    return lapped.synthesise(padded, in_place=True)[..., : zone.length]
