"""Repeat Tables 3 to 5 of the paper on sparse two-dimensional deconvolution with an adaptive beta.

Four-second tunes on piano, trumpet and violin are mixed in pairs at equal power and separated blindly. Pairs of each
song's stems and whole songs follow. "Power" rows use the paper's spectrogram, and the others magnitudes.
"""

import scoring

from iss_codec.separation.adaptive import smooth_nmf
from iss_codec.separation.nmf2d import sliding_nmf
from iss_codec.separation.nmf2d.sliding_nmf import Nmf2dSettings

ROUNDS = 6
DEFAULT = {"adaptive beta up to 1.3 (the default)": sliding_nmf.DEFAULT}
VARIANTS = {
    "plain NMF": Nmf2dSettings(beta_limit=None, sparsity=0.0, pitches=1, lags=1),
    "power, beta 1": Nmf2dSettings(beta_limit=None, exponent=2),
    "power, beta 2": Nmf2dSettings(beta=2, beta_limit=None, exponent=2),
    "power, adaptive beta up to 4": Nmf2dSettings(beta_limit=4, exponent=2),
    "beta 1, no sparsity": Nmf2dSettings(beta_limit=None, sparsity=0.0),
    "beta 1, lambda 1": Nmf2dSettings(beta_limit=None, sparsity=1.0),
    "beta 1": Nmf2dSettings(beta_limit=None),
    "beta 2": Nmf2dSettings(beta=2, beta_limit=None),
    "adaptive beta up to 4": Nmf2dSettings(beta_limit=4),
    **DEFAULT,
}


def score(item: scoring.Mix, variants: dict[str, Nmf2dSettings]) -> dict[str, float]:
    scores = {"do nothing": scoring.untouched_sdr(item)}
    for name, settings in variants.items():
        scores[name] = scoring.matched_sdr(sliding_nmf.decompose(item.mixture, len(item.stems), settings), item)
    return scores


def main() -> None:
    args = scoring.parse_arguments(__doc__)
    songs = [scoring.read_song(folder) for folder in args.songs]
    seeds = range(args.seed, args.seed + 3 * ROUNDS, 3)
    tunes = [
        score(item, VARIANTS)
        | {"the method adaptive": scoring.matched_sdr(smooth_nmf.decompose(item.mixture, 2), item)}
        for seed in seeds
        for item in scoring.generated_pairs(("piano", "trumpet", "violin"), 4, seed)
    ]
    scoring.report("Generated pairs", tunes, "beta 1")
    pairs = [score(item, DEFAULT) for song in songs for item in scoring.stem_pairs(song, 5)]
    scoring.report("Pairs of stems", pairs, "do nothing")
    scoring.report("Whole songs", [score(song, DEFAULT) for song in songs], "do nothing")


if __name__ == "__main__":
    main()
