"""Repeat the comparison of weightings in the paper on weighted, user-guided tensor factorisation.

Generated trios and short songs get a random arrangement, in which each source sits out some tenths of the time. A song
of over two minutes keeps its own, with labels taken from its stems' levels. "Power" rows follow the paper, with 4
components for a bass and 8 for anything else. Each row is scored as labelled and after the paper's oracle regrouping.
Long songs get neither the oracle nor the power rows, to save time.
"""

import numpy as np
import scoring

from iss_codec.separation.guided import labelled_ntf
from iss_codec.separation.guided.activity import Activity
from iss_codec.separation.guided.labelled_ntf import GuidedSettings
from iss_codec.support.arrays import Bools

SOURCES = ("piano chords", "organ", "bass", "cello", "saxophone", "clarinet", "drums", "speech")
TRIOS = 8
ARRANGEMENTS = 2
SECTIONS = 10
LONG_SECONDS = 120
QUIET = 1e-3
BASELINE = "power, plain, oracle"


def arrange(item: scoring.Mix, random: np.random.Generator) -> tuple[scoring.Mix, Bools]:
    """Mute sections until every source rests at some time, no two rest alike, and something always plays."""
    while True:
        plays = random.random((len(item.stems), SECTIONS)) < 0.7
        varied = plays.any(axis=1).all() and not plays.all(axis=1).any()
        if varied and plays.any(axis=0).all() and len(np.unique(plays, axis=0)) == len(plays):
            return item._replace(stems=item.stems * by_sample(plays, item)), plays


def detect(item: scoring.Mix) -> Bools:
    """Return [J, seconds]: whether each stem is within 30 dB of its mean power."""
    seconds = np.array_split(item.stems, item.stems.shape[-1] // item.rate, axis=-1)
    power = np.stack([np.mean(second**2, axis=(1, 2)) for second in seconds], axis=1)
    return power > QUIET * power.mean(axis=1, keepdims=True)


def by_sample(plays: Bools, item: scoring.Mix) -> Bools:
    """Stretch [J, sections] to [J, 1, n]."""
    length = item.stems.shape[-1]
    return plays[:, None, np.arange(length) * plays.shape[1] // length]


def labels(plays: Bools, item: scoring.Mix) -> Activity:
    step = item.stems.shape[-1] / item.rate / plays.shape[1]
    rows = zip(item.names, plays, strict=True)
    return {name: [(step * int(k), step * int(k + 1)) for k in np.flatnonzero(row)] for name, row in rows}


def score(item: scoring.Mix, plays: Bools, brief: bool = False) -> dict[str, float]:
    shares = by_sample(plays, item) / np.maximum(by_sample(plays, item).sum(axis=0), 1).astype(np.float32)
    scores = {
        "do nothing": scoring.untouched_sdr(item),
        "equal shares among those that play": scoring.mean_sdr(item.stems, shares * item.stems.sum(axis=0)),
    }
    paper = GuidedSettings(exponent=2, components=[4 if name == "bass" else 8 for name in item.names])
    variants = {
        "power, plain": paper._replace(purity=0, balance=0),
        "power, weighted by sources": paper._replace(count_components=False),
        "power, weighted by components": paper,
        "magnitudes, plain": GuidedSettings(purity=0, balance=0),
        "magnitudes, weighted (the default)": labelled_ntf.DEFAULT,
    }
    for name, settings in variants.items():
        if brief and settings.exponent == paper.exponent:
            continue
        found = labelled_ntf.decompose(item.mixture, labels(plays, item), settings)
        scores[f"{name}, as labelled"] = scoring.named_sdr(found, item)
        if not brief:
            scores[f"{name}, oracle"] = scoring.named_sdr(scoring.oracle_grouped(found, item), item)
    return scores


def trio(seed: int) -> tuple[scoring.Mix, Bools]:
    """Return three generated sources, panned left, centre and right, and their arrangement."""
    random = np.random.default_rng(seed)
    item = scoring.generated([str(name) for name in random.permutation(SOURCES)[:3]], 20, 16_000, seed)
    angles = np.linspace(0.4, np.pi / 2 - 0.4, 3, dtype=np.float32)
    pans = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    return arrange(item._replace(stems=item.stems * pans[..., None]), random)


def main() -> None:
    args = scoring.parse_arguments(__doc__)
    scoring.report("Generated trios", [score(*trio(args.seed + number)) for number in range(TRIOS)], BASELINE)
    random, arranged, whole = np.random.default_rng(args.seed), [], []
    for song in map(scoring.read_song, args.songs):
        if song.stems.shape[-1] > LONG_SECONDS * song.rate:
            whole.append(score(song, detect(song), brief=True))
        else:
            arranged += [score(*arrange(song, random)) for _ in range(ARRANGEMENTS)]
    scoring.report("Arranged songs", arranged, BASELINE)
    scoring.report("Long songs", whole, "do nothing")


if __name__ == "__main__":
    main()
