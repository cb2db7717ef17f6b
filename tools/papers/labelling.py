"""Labels for the comparisons of `guided`: from the stems' levels, or from an arrangement that mutes them."""

import numpy as np
from scoring import Mix

from iss_codec.separation.guided.activity import Activity
from iss_codec.support.arrays import Bools, Floats

SECTIONS = 10


def by_level(item: Mix, step: float, decibels: float) -> Bools:
    """Return [J, steps of `step` seconds]: whether each stem is within `decibels` of its mean power."""
    steps = np.array_split(item.stems, int(item.stems.shape[-1] / item.rate / step), axis=-1)
    power = np.stack([np.mean(part**2, axis=(1, 2)) for part in steps], axis=1)
    return power > 10 ** (-decibels / 10) * power.mean(axis=1, keepdims=True)


def arrangement(sources: int, random: np.random.Generator) -> Bools:
    """Return [J, SECTIONS] in which every source rests at some time, no two rest alike, and something always plays."""
    while True:
        plays = random.random((sources, SECTIONS)) < 0.7
        varied = plays.any(axis=1).all() and not plays.all(axis=1).any()
        if varied and plays.any(axis=0).all() and len(np.unique(plays, axis=0)) == len(plays):
            return plays


def muted(item: Mix, plays: Bools) -> Mix:
    """Silence each stem outside its sections."""
    return item._replace(stems=item.stems * _by_sample(plays, item))


def labels(plays: Bools, item: Mix) -> Activity:
    """Return the sections [J, sections] in which each source plays as stretches of time."""
    step = item.stems.shape[-1] / item.rate / plays.shape[1]
    edges = (np.flatnonzero(np.diff(row, prepend=False, append=False)).reshape(-1, 2) * step for row in plays)
    return {
        name: [(start, end) for start, end in spans.tolist()] for name, spans in zip(item.names, edges, strict=True)
    }


def equal_shares(plays: Bools, item: Mix) -> Floats:
    """Return the baseline [J, C, n]: each sample shared equally among the sources that play, or all if none does."""
    playing = _by_sample(plays | ~plays.any(axis=0), item).astype(np.float32)
    return playing / playing.sum(axis=0) * item.stems.sum(axis=0)


def _by_sample(plays: Bools, item: Mix) -> Bools:
    """Stretch [J, sections] to [J, 1, n]."""
    length = item.stems.shape[-1]
    return plays[:, None, np.arange(length) * plays.shape[1] // length]
