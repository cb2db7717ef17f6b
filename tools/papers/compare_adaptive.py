"""Repeat Table I of "Adaptive weights for NMF with additional priors", and score the blind grouping beside it.

Every pair of nine generated sources, and of each song's stems, is mixed at equal power. Whole songs follow.
"""

import scoring

from iss_codec.separation.adaptive import smooth_nmf
from iss_codec.separation.adaptive.smooth_nmf import AdaptiveSettings

SOURCES = ("piano chords", "vibraphone", "organ", "bass", "cello", "saxophone", "clarinet", "drums", "speech")
DEFAULT = {"ln(STD), adaptive (the default)": smooth_nmf.DEFAULT}
VARIANTS = {
    "plain NMF": AdaptiveSettings(weight=0.0),
    "STD, weight 15": AdaptiveSettings(logarithmic=False, weight=15.0),
    "STD, adaptive": AdaptiveSettings(logarithmic=False),
    "ln(STD), weight 200": AdaptiveSettings(weight=200.0),
    "ln(STD), adaptive for each component": AdaptiveSettings(per_component=True),
    **DEFAULT,
}


def score(item: scoring.Mix, variants: dict[str, AdaptiveSettings]) -> dict[str, float]:
    """Score each variant under the oracle grouping, and the default under the blind one too."""
    scores = {"do nothing": scoring.untouched_sdr(item)}
    for name, settings in variants.items():
        found = smooth_nmf.decompose(item.mixture, len(item.stems), settings)
        scores[name] = scoring.named_sdr(scoring.oracle_grouped(found, item), item)
        if settings == smooth_nmf.DEFAULT:
            scores["the default, grouped blindly"] = scoring.matched_sdr(found, item)
    return scores


def main() -> None:
    args = scoring.parse_arguments(__doc__)
    songs = [scoring.read_song(folder) for folder in args.songs]
    generated = scoring.generated_pairs(SOURCES, 5, args.seed)
    scoring.report("Generated pairs", [score(item, VARIANTS) for item in generated], "plain NMF")
    pairs = [score(item, VARIANTS) for song in songs for item in scoring.stem_pairs(song, 5)]
    scoring.report("Pairs of stems", pairs, "plain NMF")
    scoring.report("Whole songs", [score(song, DEFAULT) for song in songs], "do nothing")


if __name__ == "__main__":
    main()
