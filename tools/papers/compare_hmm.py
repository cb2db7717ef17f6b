"""Repeat Table 1 of "Hidden Markov models as priors for regularized nonnegative matrix factorization".

Models learn from two minutes each of generated speech and piano, and separate other sentences from other tunes. The
score is the speech's SDR, which the paper calls SNR. "Paper" rows use its frames and its power spectrogram. For each
song, models learn from the first half and separate the busiest 30 s of the second.
"""

from unittest.mock import patch

import numpy as np
import scoring

from iss_codec.separation.analysis import Framing
from iss_codec.separation.hmm import gain_prior, supervised_nmf
from iss_codec.separation.hmm.source_model import SourceModel
from iss_codec.support.arrays import Floats
from iss_codec.support.signal import ArraySignal

SOURCES = ("speech", "piano chords")
RATE = 16_000
UTTERANCES = 10
PAPER = supervised_nmf.HmmSettings(grid=Framing(0.030, 0.012), exponent=2)


def printed_terms(prior: gain_prior.GainPrior, gains: Floats) -> tuple[Floats, Floats]:
    """Eqs. 30 and 31 as printed, which leave out that each gain moves every log-normalised gain through the norm."""
    up, down = gain_prior.feature_terms(prior, gain_prior.log_normalise(gains))
    norms = np.linalg.norm(gains.astype(float), axis=0)
    own, through_norm = 1 / (gains + gain_prior.SOFTEST * norms), gains / norms**2
    return up * own + down * through_norm, down * own + up * through_norm


def train_each(item: scoring.Mix, settings: supervised_nmf.HmmSettings) -> list[SourceModel]:
    return [supervised_nmf.train([ArraySignal(stem, item.rate)], settings) for stem in item.stems]


def speech_sdr(item: scoring.Mix, models: list[SourceModel], settings: supervised_nmf.HmmSettings) -> float:
    found = scoring.estimates(supervised_nmf.decompose(item.mixture, models, settings), item)
    return scoring.mean_sdr(item.stems[:1], found[:1])


def score_speech(item: scoring.Mix, paper: list[SourceModel], default: list[SourceModel]) -> dict[str, float]:
    with patch.object(supervised_nmf, "prior_terms", printed_terms):
        printed = speech_sdr(item, paper, PAPER)
    return {
        "paper, no prior": speech_sdr(item, paper, PAPER._replace(weights=0)),
        "paper, lambda 0.1": speech_sdr(item, paper, PAPER),
        "paper, lambda 0.1, gradient as printed": printed,
        "default, no prior": speech_sdr(item, default, supervised_nmf.HmmSettings(weights=0)),
        "default": speech_sdr(item, default, supervised_nmf.DEFAULT),
    }


def score_song(song: scoring.Mix) -> dict[str, float]:
    half = song.stems.shape[-1] // 2
    models = train_each(song._replace(stems=song.stems[..., :half]), supervised_nmf.DEFAULT)
    item = scoring.busiest(song._replace(stems=song.stems[..., half:]), 30)
    return {
        "do nothing": scoring.untouched_sdr(item),
        "default, no prior": scoring.named_sdr(
            supervised_nmf.decompose(item.mixture, models, supervised_nmf.HmmSettings(weights=0)), item
        ),
        "default": scoring.named_sdr(supervised_nmf.decompose(item.mixture, models), item),
    }


def main() -> None:
    args = scoring.parse_arguments(__doc__)
    examples = scoring.generated(SOURCES, 120, RATE, args.seed)
    models = train_each(examples, PAPER), train_each(examples, supervised_nmf.DEFAULT)
    items = [scoring.generated(SOURCES, 3, RATE, args.seed + 1 + number) for number in range(UTTERANCES)]
    for ratio in range(-5, 25, 5):
        levels = np.array([10 ** (ratio / 20), 1], np.float32)[:, None, None]
        scores = [score_speech(item._replace(stems=item.stems * levels), *models) for item in items]
        scoring.report(f"Speech {ratio} dB over piano", scores, "paper, no prior")
    scoring.report("Songs", [score_song(scoring.read_song(folder)) for folder in args.songs], "do nothing")


if __name__ == "__main__":
    main()
