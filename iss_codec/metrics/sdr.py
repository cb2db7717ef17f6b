"""Signal-to-distortion ratios of one stem. Both signals have one shape, usually [channels, samples]."""

import math

from iss_codec.support.arrays import Floats, energy, inner

LIMIT_DB = 150.0
"""Ratios stop here, just past what float32 resolves, so that a perfect estimate still scores a finite number."""


def decibels(numerator: float, denominator: float) -> float | None:
    """Return 10 log10 of a ratio of energies, within +-LIMIT_DB. Zero over zero is None."""
    if numerator <= 0:
        return None if denominator <= 0 else -LIMIT_DB
    if denominator <= 0:
        return LIMIT_DB
    return max(-LIMIT_DB, min(LIMIT_DB, 10 * math.log10(numerator / denominator)))


def sdr(reference: Floats, estimate: Floats) -> float | None:
    """SDR = 10 log10(|s|^2 / |s - e|^2) over all channels and samples. None for a silent reference."""
    power = energy(reference)
    return decibels(power, energy(reference - estimate)) if power else None


def si_sdr(reference: Floats, estimate: Floats) -> float | None:
    """SI-SDR = 10 log10(|a s|^2 / |a s - e|^2) with a = <s, e> / |s|^2. None if either signal is silent."""
    power = energy(reference)
    if not power:
        return None
    scale = inner(reference, estimate) / power
    return decibels(scale**2 * power, energy(scale * reference - estimate))
