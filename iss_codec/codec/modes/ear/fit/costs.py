"""What an error in the modelled spectrogram costs, as a weighted squared error in its logarithm.

There are two costs, both in nats. Where a waveform is sent, a wrong variance wastes bits and misleads the filter. Where
noise stands in for it, a wrong variance is heard as a wrong loudness. Neither falls on a stem that dominates the
others, since the mixture gives its level.
"""

from dataclasses import dataclass

import numpy as np

from iss_codec.codec.tools.posterior import invert, quadratic
from iss_codec.support.arrays import Floats
from iss_codec.support.jit import fast_leaf, subroutine

LEAST = 0.01
"""The share of its weight that loudness keeps where the mixture or the waveform gives it."""
MASKED = 0.03
"""A cell's loudness stops counting below this share of its masker."""
UNHEARD = 0.05
"""The share of its weight that loudness keeps under the threshold, for listeners who turn a stem up."""


@dataclass(frozen=True)
class ZoneTargets:
    """All sources' target statistics in a zone. Powers are float32 [K, F, T], over each source's squared level."""

    powers: Floats
    maskers: Floats
    water: Floats  # the squared error that the quantiser leaves
    thresholds: Floats  # [K, F, T]
    faintest: Floats  # [K, T] under which nothing counts
    columns: Floats  # [K, 2, F] each axis's direction times its source's level
    widths: Floats  # [F] in bins
    samples: Floats  # [F] that the ear averages


def linearise(cells: ZoneTargets, model: Floats, weights: Floats, residuals: Floats) -> None:
    """Write w and r [K, F, T] such that a change d in ln(model) costs about w (d - r)^2 / 2.

    With s an axis's share of the mixture, u = 1 - s, n the band's width, h the larger of target p and model v, and z
    the masker's ratio to the water level:

        coding:    w = n / 2 (1 - s^2) (h / (h + water))^2                      r = (p - v) / (v + water)
        loudness:  w = n / 2 samples (u^2 z / (1 + u z)^2 + LEAST min(z, 1))    r = ln((p + e) / (v + e))

    The first is Fisher's scoring of a Gaussian's likelihood, with r compressed by a logarithm above 1. The second fades
    out under e = MASKED masker + faintest, and under the threshold.
    """
    parts = cells.powers, cells.maskers, cells.water, cells.thresholds, cells.faintest
    scratch = np.empty((3, model.shape[2])), np.empty(model.shape[::2], np.float32)
    _linearise(model, *parts, cells.columns, cells.widths, cells.samples, weights, residuals, *scratch)


@subroutine
def rough_log(value: np.float32) -> np.float32:
    """Return ln(value) within 0.005, from the exponent and a parabola in the mantissa. Unlike np.log it vectorises."""
    bits = np.float32(value).view(np.int32)
    part = np.float32(bits & 0x7FFFFF) * np.float32(2.0**-23)
    octaves = np.float32(np.int32((bits >> 23) - 127)) + part * (np.float32(1.3466) - np.float32(0.3466) * part)
    return octaves * np.float32(0.693147)


@subroutine
def _shares(model: Floats, powers: Floats, columns: Floats, f: int, matrix: Floats, out: Floats) -> None:
    """Write v a^T M^-1 a [K, T] for one band, with v halfway between the model and the target."""
    count, _, frames = model.shape
    xx, xy, yy = matrix[0], matrix[1], matrix[2]
    for t in range(frames):
        xx[t] = xy[t] = yy[t] = 0.0
    for k in range(count):
        x, y = columns[k, 0, f], columns[k, 1, f]
        for t in range(frames):
            out[k, t] = np.sqrt(model[k, f, t] * powers[k, f, t])
        for t in range(frames):
            v = out[k, t]
            xx[t], xy[t], yy[t] = xx[t] + v * x * x, xy[t] + v * x * y, yy[t] + v * y * y
    for t in range(frames):
        xx[t], xy[t], yy[t] = invert(xx[t], xy[t], yy[t])
    for k in range(count):
        x, y = columns[k, 0, f], columns[k, 1, f]
        for t in range(frames):
            out[k, t] = min(out[k, t] * quadratic(xx[t], xy[t], yy[t], x, y), 1.0)


@fast_leaf
def _linearise(
    model: Floats,
    powers: Floats,
    maskers: Floats,
    water: Floats,
    thresholds: Floats,
    faintest: Floats,
    columns: Floats,
    widths: Floats,
    samples: Floats,
    weights: Floats,
    residuals: Floats,
    matrix: Floats,
    shares: Floats,
) -> None:
    count, bands, frames = model.shape
    one, least, masked, unheard = np.float32(1), np.float32(LEAST), np.float32(MASKED), np.float32(UNHEARD)
    for f in range(bands):
        _shares(model, powers, columns, f, matrix, shares)
        half, averaged = np.float32(widths[f] / 2), np.float32(samples[f])
        for k in range(count):
            for t in range(frames):
                p, v, masker, noise = powers[k, f, t], model[k, f, t], maskers[k, f, t], water[k, f, t]
                s, higher, threshold = shares[k, t], max(p, v), thresholds[k, f, t]
                sent, excess = higher / (higher + noise), (p - v) / (v + noise)
                coding = (one - s * s) * sent * sent
                excess = min(excess, one) + rough_log(max(excess, one))
                z, faint = (masker + threshold) / noise, masked * masker + faintest[k, t]
                missing = (one - s) / (one + (one - s) * z)
                heard = (masker + higher + unheard * threshold) / (masker + higher + threshold)
                heard *= higher / (higher + faint) + np.float32(0.01)
                loudness = averaged * (missing * missing * z + least * min(z, one)) * heard
                total = coding + loudness + np.float32(1e-20)
                weights[k, f, t] = half * total
                residuals[k, f, t] = (coding * excess + loudness * rough_log((p + faint) / (v + faint))) / total
