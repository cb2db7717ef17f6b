"""Blind grouping: components that are alike in timbre, steadiness, register and pan go to one source.

Notes that start and end together fall into one component whoever plays them, so each is first cut into a low and a high
part. k-means is unstable on so few points, so many perturbed runs vote, and each part is shared out by its votes.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from iss_codec.nmf.constraints import Measure, measure_rows
from iss_codec.support.arrays import Bools, Floats

CROSSOVER_HERTZ = 350
INDEPENDENCE = 0.35
"""A part's features are this share of its own, and for the rest those of its whole component."""
MEL_BANDS = 20
MEL_TOP_HERTZ = 8000
MEL_RANGE = 1e3
LOWEST_HERTZ = 30
SMOOTHEST = 0.01
VOTERS = 48
JITTER = 0.5
"""The standard deviation of the log of the scale that a voter gives each kind of feature."""
DECISIVENESS = 1.5
"""The exponent on the votes."""
STARTS = 8
ROUNDS = 6


def split_components(spectra: Floats, gains: Floats, hertz: Floats) -> tuple[Floats, Floats]:
    """Return the same model as spectra [C, F, 2 K] and gains [2 K, T]: the low parts, and then the high parts."""
    low = (1 / (1 + (hertz / CROSSOVER_HERTZ) ** 4)).astype(np.float32)[:, None]
    return np.concatenate([spectra * low, spectra * (1 - low)], axis=2), np.tile(gains, (2, 1))


def group_blindly(spectra: Floats, gains: Floats, hertz: Floats, sources: int) -> Floats:
    """Return each source's portion [J, 2 K] of the parts from `split_components`, whose bins lie at `hertz` [F]."""
    power = np.square(spectra, dtype=np.float64) + np.finfo(np.float32).tiny
    energies = power.sum(axis=(0, 1)) * (np.square(gains, dtype=np.float64).sum(axis=1) + np.finfo(np.float32).tiny)
    features = [_towards_whole(feature, energies) for feature in _describe(power, gains, hertz)]
    energies /= energies.sum()
    # With more sources some are quiet, and they get a cluster only if loudness counts for less.
    weights = energies ** (1 if sources == 2 else 0.8)
    random, ballots = np.random.default_rng(0), []
    for _ in range(VOTERS):
        points = np.hstack([feature * random.lognormal(0, JITTER) for feature in features])
        ballots.append(weighted_kmeans(points, weights * random.exponential(size=len(points)), sources, random))
    votes = consensus(np.array(ballots, float), np.sqrt(energies)) ** DECISIVENESS
    return votes / votes.sum(axis=0)


def weighted_kmeans(points: Floats, weights: Floats, clusters: int, random: np.random.Generator) -> Bools:
    """Return the members [J, K] among points [K, D], from the best of several runs of Lloyd's algorithm."""
    centres = points[[np.resize(random.permutation(len(points)), clusters) for _ in range(STARTS)]]
    for _ in range(ROUNDS):
        distances = np.sum((points - centres[:, :, None]) ** 2, axis=3)
        members = distances.argmin(axis=1)[:, None] == np.arange(clusters)[:, None]
        totals = (members @ weights)[..., None]
        np.divide((members * weights) @ points, totals, out=centres, where=totals > 0)
    return members[np.argmin(distances.min(axis=1) @ weights)]


def consensus(ballots: Floats, weights: Floats) -> Floats:
    """Return the mean [J, K] of clusterings [V, J, K], each renumbered to agree with the most typical of them."""
    together = ballots.transpose(0, 2, 1) @ ballots
    mean = ballots[np.argmin((together - together.mean(axis=0)) ** 2 @ weights @ weights)]
    for _ in range(2):
        orders = [linear_sum_assignment((mean * weights) @ ballot.T, maximize=True)[1] for ballot in ballots]
        mean = np.mean([ballot[order] for ballot, order in zip(ballots, orders, strict=True)], axis=0)
    return mean


def _towards_whole(feature: Floats, energies: Floats) -> Floats:
    """Draw the features [2 K, D] of each component's two parts towards their mean, weighted by energy."""
    parts, shares = feature.reshape(2, -1, feature.shape[1]), energies.reshape(2, -1, 1)
    whole = np.sum(parts * shares, axis=0) / shares.sum(axis=0)
    return (whole + INDEPENDENCE * (parts - whole)).reshape(feature.shape)


def _describe(power: Floats, gains: Floats, hertz: Floats) -> list[Floats]:
    """Return five kinds of feature [K, D], each scaled by how much it helped on the development mixtures."""
    shapes = power.sum(axis=0) / power.sum(axis=(0, 1))
    steadiness = np.log(measure_rows(Measure.CONTINUITY, gains) + SMOOTHEST)
    tonality = np.log(measure_rows(Measure.CONTINUITY, np.sqrt(shapes.T)) + SMOOTHEST)
    register = np.log2(np.maximum(hertz, LOWEST_HERTZ)) @ shapes
    pan = power[0].sum(axis=0) / power.sum(axis=(0, 1))
    single = (steadiness / 2, tonality, register / 2, 6 * pan)
    return [_mel_envelopes(shapes, hertz).T / 8, *(feature[:, None] for feature in single)]


def _mel_envelopes(shapes: Floats, hertz: Floats) -> Floats:
    """Return [MEL_BANDS, K]: the log power in triangular mel bands, over the 30 dB below each component's peak."""
    mels = np.log1p(hertz / 700)
    edges = np.linspace(0, min(mels[-1], np.log1p(MEL_TOP_HERTZ / 700)), MEL_BANDS + 2)
    bands = np.maximum(1 - np.abs(mels - edges[1:-1, None]) / edges[1], 0) @ shapes
    peaks = bands.max(axis=0)
    return np.log1p(MEL_RANGE * bands / np.where(peaks > 0, peaks, 1))
