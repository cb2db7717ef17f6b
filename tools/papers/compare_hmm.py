"""Repeat Table 1 of "Hidden Markov models as priors for regularized nonnegative matrix factorization".

Models learn from three minutes each of one speaker and a sampled piano, and separate other utterances from other tunes.
The score is the speech's SDR, which the paper calls SNR. "Paper" rows use its frames and its power spectrogram. For
each song, models learn from the first half and separate the busiest 30 s of the second.
"""

import material
import numpy as np
import scoring

from iss_codec.separation.block_stft import Framing
from iss_codec.separation.hmm import supervised_nmf
from iss_codec.separation.hmm.gain_prior import PriorPenalty, exact_terms, printed_terms
from iss_codec.separation.hmm.source_model import PENALTIES, SourceModel
from iss_codec.separation.hmm.supervised_nmf import DEFAULT, HmmSettings
from iss_codec.support.signal import ArraySignal

SOURCES = ("speech", "piano chords")
RATE = 16_000
UTTERANCES = 20
PAPER = HmmSettings(grid=Framing(0.030, 0.012), exponent=2)
BETTER_CHOICES = {-5: (0.1, 0.01), 0: (0.1, 0.01), 5: (0.1, 0.1), 10: (0.1, 0.1), 15: (0.01, 0.5), 20: (0.01, 100)}
"""The paper's weights for the speech and the music, by the level of the one over the other."""
NONE = PriorPenalty(printed_terms, 0)


def train_each(item: scoring.Mix, settings: HmmSettings) -> list[SourceModel]:
    return [supervised_nmf.train([ArraySignal(stem, item.rate)], settings) for stem in item.stems]


def score(
    item: scoring.Mix,
    models: list[SourceModel],
    settings: HmmSettings,
    variants: dict[str, list[PriorPenalty]],
    scored: int,
) -> dict[str, float]:
    """Return the mean SDR of the first `scored` sources under each variant of the priors."""
    scores = {}
    for name, penalties in variants.items():
        found = scoring.estimates(
            supervised_nmf.decompose(item.mixture, models, settings._replace(penalties=penalties))
        )
        scores[name] = scoring.mean_sdr(item.stems[:scored], found[:scored])
    return scores


def product_variants(sources: int) -> dict[str, list[PriorPenalty]]:
    return {"no prior": [NONE] * sources} | {
        f"version {version}": [penalty] * sources for version, penalty in PENALTIES.items()
    }


def score_song(song: scoring.Mix) -> dict[str, float]:
    half, count = song.stems.shape[-1] // 2, len(song.stems)
    models = train_each(song._replace(stems=song.stems[..., :half]), DEFAULT)
    item = scoring.busiest(song._replace(stems=song.stems[..., half:]), 30)
    return {"do nothing": scoring.untouched_sdr(item)} | score(item, models, DEFAULT, product_variants(count), count)


def main() -> None:
    args = scoring.parse_arguments(__doc__)
    examples = scoring.generated(SOURCES, 180, RATE, material.EXAMPLE_SEED)
    paper, default = train_each(examples, PAPER), train_each(examples, DEFAULT)
    items = [scoring.generated(SOURCES, 2.5, RATE, args.seed + number) for number in range(UTTERANCES)]
    for ratio, weights in BETTER_CHOICES.items():
        levels = np.array([10 ** (ratio / 20), 1], np.float32)[:, None, None]
        mixes = [item._replace(stems=item.stems * levels) for item in items]
        variants = {
            "no prior": [NONE] * 2,
            "gradient as printed, lambda 0.1": [PriorPenalty(printed_terms, 0.1)] * 2,
            "exact gradient, lambda 0.1": [PriorPenalty(exact_terms, 0.1)] * 2,
            "as printed, the paper's better choices": [PriorPenalty(printed_terms, weight) for weight in weights],
        }
        scoring.report(f"Paper, {ratio} dB", [score(mix, paper, PAPER, variants, 1) for mix in mixes], "no prior")
        ours = [score(mix, default, DEFAULT, product_variants(2), 1) for mix in mixes]
        scoring.report(f"Default, {ratio} dB", ours, "no prior")
    scoring.report("Songs", [score_song(scoring.read_song(folder)) for folder in args.songs], "no prior")


if __name__ == "__main__":
    main()
