"""Blind separation by KL-NMF under a temporal-continuity prior whose weight adapts to the mixture.

J. M. Becker, M. Rohbeck and C. Rohlfing, "Adaptive weights for NMF with additional priors". X [F, T] ~ B @ G.
"""

from typing import NamedTuple

import numpy as np

from iss_codec.nmf.constraints import Constraint, Measure, constraint_terms
from iss_codec.nmf.updates import FLOOR, Factorisation
from iss_codec.separation.adaptive import schedule
from iss_codec.separation.adaptive.grouping import group_blindly, split_components
from iss_codec.separation.block_stft import BLOCK_FRAMES, BlockStft, Framing
from iss_codec.separation.decomposition import Decomposition, of_silence
from iss_codec.support.arrays import Complexes, Floats
from iss_codec.support.progress import Progress, silent
from iss_codec.support.signal import Signal

GRID = Framing(4096 / 44_100, 2048 / 44_100)
COMPONENTS = 20
CHANNEL_ITERATIONS = 10
SVD_ITERATIONS = 6
FRAME_SUM = 1000.0
"""X is scaled so that its frames sum to this on average. The cost grows with the level and the priors do not, so this
is the unit of the weights. At this level the paper's best fixed weights, 15 and 200, are near our best too."""


class AdaptiveSettings(NamedTuple):
    """The variants that the paper compares, and `per_component`."""

    logarithmic: bool = True
    """Use the log of the squared temporal difference (STD), which weighs components that are already smooth more."""
    weight: float | None = None
    """A fixed weight, or None to adapt it."""
    per_component: bool = False
    """Run the phases for each component on its own share of the cost. The paper runs them once, on the whole."""


DEFAULT = AdaptiveSettings()


def decompose(
    mixture: Signal, sources: int, settings: AdaptiveSettings = DEFAULT, progress: Progress = silent
) -> Decomposition:
    """Factorise the mixture's magnitudes and group the components into `sources`."""
    analysis = BlockStft(mixture, GRID)
    if not analysis.peak:
        return of_silence(analysis, sources)
    return group(factorise(analysis, settings, progress), sources)


def group(found: Decomposition, sources: int) -> Decomposition:
    """Share the components among `sources`."""
    hertz = np.arange(found.analysis.bins) / GRID.window
    spectra, gains = split_components(found.spectra, found.gains, hertz)
    return Decomposition(found.analysis, spectra, gains, group_blindly(spectra, gains, hertz, sources))


def factorise(analysis: BlockStft, settings: AdaptiveSettings = DEFAULT, progress: Progress = silent) -> Decomposition:
    """Return the components of a mixture that is not silent, all as one source."""
    bases, gains = complex_svd_factors(_strongest_downmix(analysis), COMPONENTS)
    magnitudes = np.sqrt(analysis.mean_power())
    magnitudes *= FRAME_SUM / magnitudes.sum(axis=0).mean()
    gains *= magnitudes.sum() / (bases.sum(axis=0) @ gains.sum(axis=1))
    bases, gains = factorise_with_prior(magnitudes, bases, gains, settings, progress)
    del magnitudes
    spectra = bases[None] if analysis.signal.channels == 1 else _channel_spectra(analysis, bases, gains)
    return Decomposition(analysis, spectra, gains, np.ones((1, len(gains))))


def complex_svd_factors(spectrum: Complexes, components: int) -> tuple[Floats, Floats]:
    """Return B = |U| sqrt(S) and G = sqrt(S) |V^H| from the leading terms of the complex X = U S V^H.

    Subspace iteration finds them. A spectrum with fewer frames than `components` gives fewer.
    """
    probe: Floats | Complexes = np.random.default_rng(0).standard_normal(
        (spectrum.shape[1], 2 * components), np.float32
    )
    for _ in range(SVD_ITERATIONS):
        span = np.linalg.qr(spectrum @ probe).Q
        projection = span.conj().T @ spectrum
        probe = np.linalg.qr(projection.conj().T).Q
    left, values, right = np.linalg.svd(projection, full_matrices=False)
    root = np.sqrt(values[:components])
    return np.abs(span @ left[:, :components]) * root, root[:, None] * np.abs(right[:components])


def factorise_with_prior(
    data: Floats, bases: Floats, gains: Floats, settings: AdaptiveSettings, progress: Progress = silent
) -> tuple[Floats, Floats]:
    """Return (B, G) after the search for the weights, if any, and the last phase."""
    run = Factorisation(data, bases, gains, beta=1)
    fixed = settings.weight
    weights = search_weights(run, data, settings, progress) if fixed is None else np.array([fixed])
    for remaining in reversed(range(schedule.FINAL)):
        _iterate(run, weights, settings.logarithmic)
        progress("factorising", schedule.LONGEST - remaining, schedule.LONGEST)
    return run.bases, run.gains


def search_weights(run: Factorisation, data: Floats, settings: AdaptiveSettings, progress: Progress = silent) -> Floats:
    """Advance `run` through phases 1 to 4 and return the weights, [I] or [1]."""
    floor = FLOOR * float(data.mean())
    by_frame = np.add(data.T, floor, order="C")
    searches = {index: schedule.search_weight() for index in range(len(run.gains) if settings.per_component else 1)}
    weights = np.array([next(search) for search in searches.values()])
    costs, done = np.full(len(weights), np.inf), 0
    while searches:
        _iterate(run, weights, settings.logarithmic)
        shares = component_costs(by_frame, run.bases, run.gains, floor)
        previous, costs = costs, shares if settings.per_component else shares.sum(keepdims=True)
        for index in list(searches):
            try:
                weights[index] = searches[index].send(bool(costs[index] > previous[index]))
            except StopIteration as end:
                weights[index] = end.value
                del searches[index]
        done += 1
        progress("factorising", done, schedule.LONGEST)
    return weights


def prior_terms(gains: Floats, logarithmic: bool) -> tuple[Floats, Floats]:
    """Return the gradient terms (eqs. 10 and 9) of sum_i c_i or of sum_i ln c_i.

    c_i = T sum_t (g_it - g_i,t-1)^2 / sum_t g_it^2 is the STD of eq. 8.
    """
    positive, negative = constraint_terms(Constraint(Measure.CONTINUITY, logarithmic), gains)
    scale = 1 if logarithmic else gains.shape[1]
    return scale * positive, scale * negative


def _iterate(run: Factorisation, weights: Floats, logarithmic: bool) -> None:
    """Eq. 3 for B, then eq. 7 for G."""
    run.update_bases()
    positive, negative = prior_terms(run.gains, logarithmic)
    run.update_gains((weights[:, None] * positive, weights[:, None] * negative))


def component_costs(by_frame: Floats, bases: Floats, gains: Floats, floor: float) -> Floats:
    """Return c_i = sum (b_i g_i / V) d(X | V) [I], for X.T [T, F] and V = B @ G + floor. Their sum is the KL cost.

    It is also the divergence of each component from its filtered part of the mixture (eq. 5).
    """
    costs = np.zeros(len(gains))
    for first in range(0, len(by_frame), BLOCK_FRAMES):
        block = slice(first, first + BLOCK_FRAMES)
        ratio = gains[:, block].T @ bases.T
        ratio += floor
        np.divide(by_frame[block], ratio, out=ratio)
        relative = np.log(ratio)
        relative *= ratio
        ratio -= 1
        relative -= ratio
        costs += np.sum((relative @ bases) * gains[:, block].T, axis=0, dtype=np.float64)
    return costs


def _strongest_downmix(analysis: BlockStft) -> Complexes:
    """Return the sum of the channels [F, T], or their difference if that is louder."""
    agreement = sum(np.vdot(block[0], block[-1]).real for block in analysis.spectra())
    combine = np.add if agreement >= 0 else np.subtract
    return np.concatenate([combine(block[0], block[-1]) for block in analysis.spectra()], axis=-1)


def _channel_spectra(analysis: BlockStft, bases: Floats, gains: Floats) -> Floats:
    """Return [C, F, I]: the bases fitted again to each channel under the same gains, which places them in stereo."""
    magnitudes = np.sqrt(analysis.power())
    scale = bases.sum(axis=0) @ gains.sum(axis=1) / magnitudes.sum(axis=(1, 2)).mean()
    spectra = []
    for channel in magnitudes:
        run = Factorisation(channel * scale, bases, gains, beta=1)
        for _ in range(CHANNEL_ITERATIONS):
            run.update_bases()
        spectra.append(run.bases)
    return np.stack(spectra)
