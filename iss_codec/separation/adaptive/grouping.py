"""Blind grouping: components that are alike in timbre, steadiness, register and pan go to one source."""

import numpy as np

from iss_codec.nmf.constraints import Measure, measure_rows
from iss_codec.support.arrays import Floats, Ints

MEL_BANDS = 20
MEL_TOP_HERTZ = 8000
MEL_RANGE = 1e3
LOWEST_HERTZ = 30
SMOOTHEST = 0.01
STARTS = 40
ROUNDS = 10


def group_blindly(spectra: Floats, gains: Floats, hertz: Floats, sources: int) -> Ints:
    """Return the owner [K] of each component, for magnitude spectra [C, F, K] at `hertz` [F] and gains [K, T]."""
    power = np.square(spectra, dtype=np.float64)
    energies = power.sum(axis=(0, 1)) * np.square(gains, dtype=np.float64).sum(axis=1)
    heard = energies > 0
    owners = np.zeros(len(gains), int)
    owners[heard] = weighted_kmeans(_describe(power[..., heard], gains[heard], hertz), energies[heard], sources)
    return owners


def weighted_kmeans(points: Floats, weights: Floats, clusters: int) -> Ints:
    """Return the cluster [K] of each of points [K, D], from the best of several seeded runs of Lloyd's algorithm."""
    random = np.random.default_rng(0)
    runs = [_lloyd(points, weights, points[random.permutation(len(points))[:clusters]]) for _ in range(STARTS)]
    return min(runs, key=lambda run: run[0])[1]


def _lloyd(points: Floats, weights: Floats, centres: Floats) -> tuple[float, Ints]:
    for _ in range(ROUNDS):
        distances = np.sum((points[:, None] - centres) ** 2, axis=2)
        members = np.unique(distances.argmin(axis=1))[:, None] == distances.argmin(axis=1)
        centres = (members * weights) @ points / (members @ weights)[:, None]
    return float(distances.min(axis=1) @ weights), distances.argmin(axis=1)


def _describe(power: Floats, gains: Floats, hertz: Floats) -> Floats:
    """Return features [K, D], each scaled by how much it helped on the development mixtures."""
    shapes = power.sum(axis=0) / power.sum(axis=(0, 1))
    steadiness = np.log(measure_rows(Measure.CONTINUITY, gains) + SMOOTHEST)
    tonality = np.log(measure_rows(Measure.CONTINUITY, np.sqrt(shapes.T)) + SMOOTHEST)
    register = np.log2(np.maximum(hertz, LOWEST_HERTZ)) @ shapes
    pan = power[0].sum(axis=0) / power.sum(axis=(0, 1))
    return np.vstack([_mel_envelopes(shapes, hertz) / 8, steadiness / 2, tonality, register / 2, 6 * pan]).T


def _mel_envelopes(shapes: Floats, hertz: Floats) -> Floats:
    """Return [MEL_BANDS, K]: the log power in triangular mel bands, over the 30 dB below each component's peak."""
    mels = np.log1p(hertz / 700)
    edges = np.linspace(0, min(mels[-1], np.log1p(MEL_TOP_HERTZ / 700)), MEL_BANDS + 2)
    bands = np.maximum(1 - np.abs(mels - edges[1:-1, None]) / edges[1], 0) @ shapes
    peaks = bands.max(axis=0)
    return np.log1p(MEL_RANGE * bands / np.where(peaks > 0, peaks, 1))
