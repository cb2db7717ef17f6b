"""Repeat Table I of "Adaptive weights for NMF with additional priors", and score the blind grouping beside it.

Every pair of fourteen sampled instruments and speech, and of each song's stems, is mixed in mono at equal power, for
4 s at 16 kHz. The paper's rows use its oracle grouping and BSS Eval's SDR. The blind rows use the plain SDR, and also
cover the songs as they are.
"""

import material
import scoring

from iss_codec.separation.adaptive import smooth_nmf
from iss_codec.separation.adaptive.smooth_nmf import DEFAULT, AdaptiveSettings
from iss_codec.separation.block_stft import BlockStft
from iss_codec.separation.decomposition import Decomposition

SOURCES = (*material.INSTRUMENTS, "drums", "speech")
SECONDS = 4
VARIANTS = {
    "plain NMF": AdaptiveSettings(weight=0.0),
    "STD, weight 15": AdaptiveSettings(logarithmic=False, weight=15.0),
    "STD, adaptive": AdaptiveSettings(logarithmic=False, weight=None),
    "ln(STD), weight 200": AdaptiveSettings(logarithmic=True, weight=200.0),
    "ln(STD), adaptive": AdaptiveSettings(logarithmic=True, weight=None),
}


def factorise(item: scoring.Mix, settings: AdaptiveSettings) -> Decomposition:
    return smooth_nmf.factorise(BlockStft(item.mixture, smooth_nmf.GRID), settings)


def score_pair(item: scoring.Mix) -> tuple[dict[str, float], dict[str, float]]:
    """Return each variant's scores under the oracle grouping, and under the blind one."""
    oracle, blind = {}, {"do nothing": scoring.untouched_sdr(item)}
    for name, settings in VARIANTS.items():
        found = factorise(item, settings)
        oracle[name] = scoring.bss_sdr(item.stems, scoring.estimates(scoring.oracle_grouped(found, item)))
        blind[name] = scoring.matched_sdr(smooth_nmf.group(found, 2), item)
    return oracle, blind


def score_song(song: scoring.Mix) -> dict[str, float]:
    found = smooth_nmf.decompose(song.mixture, len(song.stems), DEFAULT)
    return {"do nothing": scoring.untouched_sdr(song), "the default": scoring.matched_sdr(found, song)}


def main() -> None:
    args = scoring.parse_arguments(__doc__)
    songs = [scoring.read_song(folder) for folder in args.songs]
    sampled = [score_pair(item) for item in scoring.generated_pairs(SOURCES, SECONDS, args.seed)]
    stems = [score_pair(item) for song in songs for item in scoring.stem_pairs(song, SECONDS)]
    for baseline in ("plain NMF", "STD, weight 15", "ln(STD), weight 200"):
        scoring.report("All pairs, oracle grouping", [oracle for oracle, _ in sampled + stems], baseline)
    scoring.report("All pairs, blind", [blind for _, blind in sampled + stems], "ln(STD), adaptive")
    scoring.report("Sampled pairs, blind", [blind for _, blind in sampled], "do nothing")
    scoring.report("Pairs of stems, blind", [blind for _, blind in stems], "do nothing")
    scoring.report("Whole songs", [score_song(song) for song in songs], "do nothing")


if __name__ == "__main__":
    main()
