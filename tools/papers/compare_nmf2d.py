"""Repeat Tables 3 to 5 of the paper on sparse two-dimensional deconvolution with an adaptive beta.

Four-second tunes on a sampled piano, trumpet and violin are mixed in pairs at equal power and separated blindly. The
paper's rows follow its Algorithm 1 (power, one random start, binary masks) and use BSS Eval's SDR, with each reading of
its rule for beta. The other rows vary the default and use the plain SDR, on those pairs and on the songs.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import scoring

from iss_codec.separation.adaptive import smooth_nmf
from iss_codec.separation.decomposition import Decomposition
from iss_codec.separation.nmf2d import sliding_nmf
from iss_codec.separation.nmf2d.sliding_nmf import DEFAULT, SEPARABILITY_WEIGHT, Nmf2dSettings, beta_target
from iss_codec.support.arrays import Floats

INSTRUMENTS = ("piano", "trumpet", "violin")
ROUNDS = 10
BEST = 5


class BinaryMasked(Decomposition):
    """Each cell goes whole to its strongest source (eq. 68)."""

    def shares(self, frames: range) -> Floats:
        soft = super().shares(frames)
        return (soft == soft.max(axis=0)).astype(np.float32)


def target_from_models(power: Floats, models: Floats, combine: Callable[[Floats], float] = np.sum) -> float:
    """Eq. 66 with eqs. 63 and 64 taken on the sources' models, which overlap, and not on their masked estimates."""
    energies = models.sum(axis=(1, 2), dtype=float)
    dominance = 1 - (energies.sum() - energies) / np.sum(energies.sum() - energies)
    separability = np.sum((models == models.max(axis=0)) * (2 * models - models.sum(axis=0)), axis=(1, 2)) / energies
    terms = SEPARABILITY_WEIGHT / np.maximum(dominance, 1e-6) + (1 - SEPARABILITY_WEIGHT) / np.maximum(
        separability, 1e-6
    )
    return float(combine(terms))


PAPER = Nmf2dSettings(beta_limit=None, sparsity=None, exponent=2, starts=1, iterations=(0, 100))
ADAPTING = PAPER._replace(beta_limit=4)
PAPER_VARIANTS = {
    "beta 1": PAPER,
    "beta 2": PAPER._replace(beta=2),
    "adaptive beta, as printed": ADAPTING,
    "adaptive beta, on the models": ADAPTING._replace(rule=target_from_models),
    "adaptive beta, mean over sources": ADAPTING._replace(rule=lambda *given: beta_target(*given) / 2),
    "adaptive beta, mean on the models": ADAPTING._replace(rule=partial(target_from_models, combine=np.mean)),
    "adaptive beta, eq. 63 unsquared": ADAPTING._replace(rule=lambda *given: 2.0),
    "beta 1, no sparsity": PAPER._replace(sparsity=0.0),
    "beta 1, lambda 1": PAPER._replace(sparsity=1.0),
    "beta 1, adaptive lambda at level 1": PAPER._replace(level=1.0),
    "beta 1, adaptive lambda at level 1000": PAPER._replace(level=1000.0),
    "plain NMF": PAPER._replace(sparsity=0.0, pitches=1, lags=1),
}
"""Without the square above its line, eq. 63 gives a dominance of 1 at the paper's level, and so a target of 2."""


DEFAULT_VARIANTS = {
    "beta up to 1.3, adaptive lambda": DEFAULT._replace(beta_limit=1.3, sparsity=None),
    "beta 1, adaptive lambda": DEFAULT._replace(beta_limit=None, sparsity=None),
    "beta 1, lambda 1": DEFAULT._replace(beta_limit=None, sparsity=1.0),
    "beta 1, no sparsity": DEFAULT._replace(beta_limit=None, sparsity=0.0),
}


def score_paper(item: scoring.Mix) -> dict[str, float]:
    found = {name: sliding_nmf.decompose(item.mixture, 2, settings) for name, settings in PAPER_VARIANTS.items()}
    return {name: scoring.bss_sdr(item.stems, scoring.estimates(BinaryMasked(*each))) for name, each in found.items()}


def score_default(item: scoring.Mix, rival: bool = False) -> dict[str, float]:
    sources = len(item.stems)
    found = {name: sliding_nmf.decompose(item.mixture, sources, each) for name, each in DEFAULT_VARIANTS.items()}
    if rival:
        found["the method adaptive"] = smooth_nmf.decompose(item.mixture, sources)
    scores = {name: scoring.matched_sdr(each, item) for name, each in found.items()}
    return {"do nothing": scoring.untouched_sdr(item)} | scores


def main() -> None:
    args = scoring.parse_arguments(__doc__)
    songs = [scoring.read_song(folder) for folder in args.songs]
    pairs = [item for number in range(ROUNDS) for item in scoring.generated_pairs(INSTRUMENTS, 4, args.seed + number)]
    paper = [score_paper(item) for item in pairs]
    scoring.report("The paper's conditions", paper, "beta 1")
    scoring.report("The paper's conditions", paper, "beta 1, no sparsity")
    ranked = (sorted(paper[kind::3], key=lambda row: -row["adaptive beta, as printed"]) for kind in range(3))
    scoring.report(
        f"The best {BEST} of each kind, as in Table 4", [row for rows in ranked for row in rows[:BEST]], "beta 1"
    )
    sampled = [score_default(item, rival=True) for item in pairs]
    scoring.report("Sampled pairs", sampled, "do nothing")
    stems = [score_default(item) for song in songs for item in scoring.stem_pairs(song, 4)]
    scoring.report("Pairs of stems", stems, "do nothing")
    scoring.report("All pairs", stems + sampled, "beta 1, no sparsity")
    scoring.report("Whole songs", [score_default(song) for song in songs], "do nothing")


if __name__ == "__main__":
    main()
