"""Score `guided` against equal shares among the sources that play, and repeat its paper's comparison of weightings.

Each song is labelled from its stems' levels, coarsely and finely, and then muted by random arrangements, which give the
rests that the paper's full-length songs have. "Paper" rows use its power spectrogram and oracle regrouping, with 4
components for a bass and 8 for anything else, at 16 kHz. A song of over a minute gets only the coarse labels.
"""

import labelling
import numpy as np
import scoring
from scoring import Mix

from iss_codec.separation.block_stft import BlockStft
from iss_codec.separation.guided import labelled_ntf
from iss_codec.separation.guided.labelled_ntf import GuidedSettings
from iss_codec.support.arrays import Bools

ARRANGEMENTS = 3
LONG_SECONDS = 60
BASELINE = "equal shares among those that play"


def score_default(item: Mix, plays: Bools, weighted: bool = False) -> dict[str, float]:
    activity, analysis = labelling.labels(plays, item), BlockStft(item.mixture, labelled_ntf.GRID)
    anonymous = {f"source{number}": spans for number, spans in enumerate(activity.values())}
    found, evidence = labelled_ntf.factorise(analysis, activity)
    scores = {BASELINE: scoring.mean_sdr(item.stems, labelling.equal_shares(plays, item))}
    for name, labels in (("the default", activity), ("the default, names that say nothing", anonymous)):
        portions = labelled_ntf.attribute(analysis, labels, evidence).portions
        scores[name] = scoring.named_sdr(found._replace(portions_at=portions), item)
    if weighted:
        rival = labelled_ntf.decompose(item.mixture, activity, settings=GuidedSettings(purity=3, balance=0.66))
        scores["the default with the paper's weights"] = scoring.named_sdr(rival, item)
    scores["each component whole to its label"] = scoring.named_sdr(found, item)
    if item.stems.shape[-1] <= LONG_SECONDS * item.rate:
        scores["oracle regrouping"] = scoring.named_sdr(scoring.oracle_grouped(found, item), item)
    return scores


def score_weightings(item: Mix, plays: Bools) -> dict[str, float]:
    plain = GuidedSettings(exponent=2, components=[4 if name == "bass" else 8 for name in item.names])
    variants = {
        "paper, plain": plain,
        "paper, weighted by sources": plain._replace(purity=3, balance=0.66, count_components=False),
        "paper, weighted by components": plain._replace(purity=3, balance=0.66),
    }
    activity, analysis = labelling.labels(plays, item), BlockStft(item.mixture, labelled_ntf.GRID)
    found = {name: labelled_ntf.factorise(analysis, activity, settings)[0] for name, settings in variants.items()}
    return {name: scoring.named_sdr(scoring.oracle_grouped(each, item), item) for name, each in found.items()}


def main() -> None:
    args = scoring.parse_arguments(__doc__)
    random = np.random.default_rng(args.seed)
    coarse, fine, arranged, weighted = [], [], [], []
    for song in map(scoring.read_song, args.songs):
        coarse.append(score_default(song, labelling.by_level(song, 1, 30)))
        if song.stems.shape[-1] > LONG_SECONDS * song.rate:
            continue
        fine.append(score_default(song, labelling.by_level(song, 0.25, 20)))
        arrangements = [labelling.arrangement(len(song.stems), random) for _ in range(ARRANGEMENTS)]
        arranged.append(score_default(labelling.muted(song, arrangements[0]), arrangements[0], weighted=True))
        narrow = scoring.resampled(song, 16_000)
        weighted += [score_weightings(labelling.muted(narrow, plays), plays) for plays in arrangements]
    scoring.report("Each second within 30 dB of the stem's mean", coarse, BASELINE)
    scoring.report("Each quarter second within 20 dB", fine, BASELINE)
    scoring.report("Arranged", arranged, BASELINE)
    scoring.report("Arranged, under the paper's conditions", weighted, "paper, plain")


if __name__ == "__main__":
    main()
