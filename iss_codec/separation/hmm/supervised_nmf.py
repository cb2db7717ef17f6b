"""Supervised Itakura-Saito NMF with a hidden Markov prior on each source's gains.

E. M. Grais and H. Erdogan, "Hidden Markov models as priors for regularized nonnegative matrix factorization in
single-channel source separation".
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from iss_codec.nmf.initialise import random_factors
from iss_codec.nmf.updates import Factorisation, Observation
from iss_codec.separation.block_stft import BlockStft, Framing
from iss_codec.separation.decomposition import Decomposition, of_silence, owned
from iss_codec.separation.hmm.gain_prior import PriorPenalty, log_normalise
from iss_codec.separation.hmm.markov import Chain, baum_welch
from iss_codec.separation.hmm.source_model import GRID, PENALTIES, SourceModel
from iss_codec.support.arrays import Floats
from iss_codec.support.errors import IssError
from iss_codec.support.progress import Progress, silent
from iss_codec.support.signal import Signal

TRAINING_ITERATIONS = 100
PASSAGE_FRAMES = 2000
"""A longer mixture is explained in passages of at most this many frames, which bounds the memory."""
SILENCE = 1e-6
"""A frame with less than this share of its example's mean power is left out of training."""
LEAST_SECONDS = 1.0
FLOOR = 1e-5
"""Magnitudes under this share of the mean count as noise."""


class HmmSettings(NamedTuple):
    """The variants that are compared with the paper's. A model needs the grid and exponent that it was trained with."""

    grid: Framing = GRID
    components: int = 128
    penalties: Sequence[PriorPenalty] | None = None
    """How each source's prior acts, if not as its model's version says."""
    iterations: int = 50
    exponent: float = 1.0
    """On the spectrogram's magnitudes. The paper's is 2, which separated every development set less well."""


DEFAULT = HmmSettings()


def train(examples: Iterable[Signal], settings: HmmSettings = DEFAULT, progress: Progress = silent) -> SourceModel:
    """Learn bases from the examples' spectrograms (eq. 6), and the prior from the gains that go with them (section 4).

    Each example is read before the next is asked for. The model covers the band that they all have.
    """
    grid = settings.grid
    heard = [(example.rate, _audible_power(BlockStft(example, grid))) for example in examples]
    lengths = [power.shape[1] for _, power in heard]
    if sum(lengths) * grid.hop < LEAST_SECONDS:
        raise IssError(f"the examples hold under {LEAST_SECONDS:g} s of sound; give more, and a minute if you can")
    rate = min(rate for rate, power in heard if power.size)
    data = np.concatenate([power[: grid.bins(rate)] for _, power in heard if power.size], axis=1)
    del heard
    data **= settings.exponent / 2
    start = random_factors(data + FLOOR * data.mean(), settings.components)
    run = Factorisation(Observation(data, FLOOR**settings.exponent), *start, beta=0, exponent=1)
    for done in range(TRAINING_ITERATIONS):
        run.iterate(1)
        progress("learning spectra", done + 1, TRAINING_ITERATIONS)
    norms = np.linalg.norm(run.bases, axis=0)
    prior = baum_welch(log_normalise(run.gains * norms[:, None]), lengths)
    return SourceModel(rate, run.bases / norms, prior)


def decompose(
    mixture: Signal, models: Sequence[SourceModel], settings: HmmSettings = DEFAULT, progress: Progress = silent
) -> Decomposition:
    """Explain the mixture by the models' bases, over the band that they and the mixture all cover (eq. 7)."""
    analysis = BlockStft(mixture, settings.grid)
    if not analysis.peak:
        return of_silence(analysis, len(models))
    bins = min(analysis.bins, *(len(model._bases) for model in models))
    bases = np.concatenate([model._bases[:bins] for model in models], axis=1)
    owners = np.repeat(np.arange(len(models)), [model._bases.shape[1] for model in models])
    passages = np.array_split(analysis.mean_power()[:bins], -(-analysis.frames // PASSAGE_FRAMES), axis=1)
    priors = [model._prior for model in models]
    penalties = settings.penalties or [PENALTIES[model._version] for model in models]
    gains = []
    for power in passages:
        gains.append(infer_gains(power ** (settings.exponent / 2), bases, priors, penalties, settings))
        progress("separating", len(gains), len(passages))
    return Decomposition(analysis, bases[None], np.concatenate(gains, axis=1), owned(owners, len(models)))


def infer_gains(
    data: Floats, bases: Floats, priors: Sequence[Chain], penalties: Sequence[PriorPenalty], settings: HmmSettings
) -> Floats:
    """Return G after one plain update from equal gains, and then the updates of eq. 19."""
    start = np.broadcast_to(data.sum(axis=0) / bases.sum(), (bases.shape[1], data.shape[1]))
    run = Factorisation(Observation(data, FLOOR**settings.exponent), bases, start, beta=0, exponent=1)
    run.update_gains()
    for _ in range(settings.iterations):
        run.update_gains(penalty_terms(run.gains, priors, penalties))
    return run.gains


def penalty_terms(gains: Floats, priors: Sequence[Chain], penalties: Sequence[PriorPenalty]) -> tuple[Floats, Floats]:
    """Return the gradient terms of -R(G) (eqs. 10 and 15), for the sources' gains stacked in order."""
    terms, first = np.zeros((2, *gains.shape)), 0
    for prior, penalty in zip(priors, penalties, strict=True):
        rows = slice(first, first + prior.means.shape[2])
        if penalty.weight:
            terms[:, rows] = np.multiply(penalty.weight, penalty.terms(prior, gains[rows]))
        first = rows.stop
    return terms[0], terms[1]


def _audible_power(analysis: BlockStft) -> Floats:
    power = analysis.mean_power()
    loudness = power.sum(axis=0)
    return power[:, loudness > SILENCE * loudness.mean()]
