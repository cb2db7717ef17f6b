"""Blind separation by sparse two-dimensional deconvolution of a log-frequency spectrogram, with an adaptive beta.

The method is that of Sensors 18 (2018), article 1371, on sparse nonnegative matrix factor time-frequency
deconvolution with a fractional beta-divergence. Each source is one template that slides in pitch and time.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from iss_codec.nmf.divergence import beta_divergence
from iss_codec.separation.block_stft import BlockStft, Framing
from iss_codec.separation.decomposition import Decomposition, of_silence, owned
from iss_codec.separation.nmf2d import deconvolution as model2d
from iss_codec.separation.nmf2d.sparsity import AdaptiveSparsity
from iss_codec.support.arrays import Floats
from iss_codec.support.progress import Progress, silent
from iss_codec.support.signal import Signal

GRID = Framing(0.128, 0.064)
LOWEST_HERTZ = 40.0
BANDS_PER_OCTAVE = 24
ALPHA = 0.5
DECAY = 0.95
SEPARABILITY_WEIGHT = 1 / 3


class Nmf2dSettings(NamedTuple):
    """The variants that the paper compares."""

    beta: float = 1.0
    """Where beta starts."""
    beta_limit: float | None = 1.3
    """Epsilon 2 of eq. 66, the most that beta may adapt to. The paper's is 4. None keeps beta fixed."""
    sparsity: float | None = None
    """One lambda for all codes. None adapts one for each."""
    exponent: float = 1.0
    """On the spectrogram's magnitudes. The paper's is 2."""
    pitches: int = 24
    """How many bands a template slides over. With much more than an octave, one template explains every source."""
    lags: int = 7
    level: float = 10.0
    """The mean of the data. The divergence grows with it, so it sets how much the sparsity counts."""
    starts: int = 4
    iterations: tuple[int, int] = (50, 50)
    """For each random start, without sparsity or adaptation; and then for the best start, with them."""
    rule: Callable[[Floats, Floats], float] | None = None
    """A function to use for eq. 66 in place of `beta_target`."""


DEFAULT = Nmf2dSettings()


class Factors(NamedTuple):
    """W [I, K, taus], H [K, phis, J], and the beta that they were last updated under."""

    templates: Floats
    codes: Floats
    beta: float


def decompose(
    mixture: Signal, sources: int, settings: Nmf2dSettings = DEFAULT, progress: Progress = silent
) -> Decomposition:
    """Deconvolve the mixture's log-frequency spectrogram into one template and its codes for each source."""
    analysis = BlockStft(mixture, GRID)
    if not analysis.peak:
        return of_silence(analysis, sources)
    bands = log_frequency_bands(analysis.bins)
    templates, codes, _ = deconvolve(bands @ analysis.mean_power(), sources, settings, progress)
    spectra = bands.T @ model2d.shifted_templates(templates, settings.pitches)
    owners = np.repeat(np.arange(sources), settings.pitches * settings.lags)
    return Decomposition(analysis, spectra[None], model2d.delayed_codes(codes, settings.lags), owned(owners, sources))


def log_frequency_bands(bins: int) -> Floats:
    """Return [I, bins]: triangles that share each bin's power among bands evenly spaced in pitch.

    Low bands, which are narrower than a bin, reach as far as a bin does. Bins below the lowest band join it.
    """
    lowest = LOWEST_HERTZ * GRID.window
    centres = lowest * 2 ** (np.arange(int(BANDS_PER_OCTAVE * np.log2((bins - 1) / lowest)) + 1) / BANDS_PER_OCTAVE)
    widths = np.maximum(centres * (2 ** (1 / BANDS_PER_OCTAVE) - 1), 1)
    positions = np.clip(np.arange(bins), centres[0], centres[-1])
    triangles = np.maximum(1 - np.abs(positions - centres[:, None]) / widths[:, None], 0)
    return (triangles / triangles.sum(axis=0)).astype(np.float32)


def deconvolve(power: Floats, sources: int, settings: Nmf2dSettings, progress: Progress = silent) -> Factors:
    """Run the paper's Algorithm 1 on the power [I, J], from the random start that fits best after a trial."""
    data = power ** (settings.exponent / 2)
    data = data * (settings.level / data.mean()) + model2d.FLOOR
    trials = []
    for seed in range(settings.starts):
        trials.append(_trial(data, sources, settings, seed))
        progress("trying starts", seed + 1, settings.starts)
    _, factors = min(trials, key=lambda trial: trial[0])
    adaptive = AdaptiveSparsity(factors.codes)
    for done in range(settings.iterations[1]):
        model = model2d.convolve(factors.templates, factors.codes)
        rates = adaptive.update(model - data, *factors[:2]) if settings.sparsity is None else settings.sparsity
        factors = iterate(data, model, factors, ALPHA * rates)
        if settings.beta_limit is not None:
            wanted = (settings.rule or beta_target)(power, _source_models(factors))
            memory, target = DECAY**done, min(wanted, settings.beta_limit)
            factors = factors._replace(beta=memory * factors.beta + (1 - memory) * target)
        progress("deconvolving", done + 1, settings.iterations[1])
    return factors


def iterate(data: Floats, model: Floats, factors: Factors, penalty: Floats | float) -> Factors:
    """Update H under the penalty alpha lambda (eq. 61), then W (eq. 60). `model` is that of the given factors."""
    templates, codes, beta = factors
    positive, negative = model2d.code_gradient(data, model, templates, codes.shape[1], beta)
    codes = model2d.step(codes, positive + penalty, negative, beta)
    terms = model2d.template_gradient(data, model2d.convolve(templates, codes), codes, templates.shape[2], beta)
    templates = model2d.step(templates, *model2d.through_norm(templates, *terms), beta)
    return Factors(model2d.unit_norm(templates), codes, beta)


def _trial(data: Floats, sources: int, settings: Nmf2dSettings, seed: int) -> tuple[float, Factors]:
    """Return the divergence and the factors after plain iterations from a random start."""
    random = np.random.default_rng(seed)
    templates = model2d.unit_norm(random.uniform(0.1, 1, (len(data), sources, settings.lags)).astype(np.float32))
    codes = random.uniform(0.1, 1, (sources, settings.pitches, data.shape[1])).astype(np.float32)
    factors = Factors(templates, codes * (settings.level / model2d.convolve(templates, codes).mean()), settings.beta)
    for _ in range(settings.iterations[0]):
        factors = iterate(data, model2d.convolve(*factors[:2]), factors, 0.0)
    return beta_divergence(data, model2d.convolve(*factors[:2]) + model2d.FLOOR, factors.beta), factors


def _source_models(factors: Factors) -> Floats:
    """Return each source's part of the model [K, I, J] (eq. 69)."""
    return np.stack(
        [model2d.convolve(factors.templates[:, [k]], factors.codes[[k]]) for k in range(len(factors.codes))]
    )


def beta_target(power: Floats, models: Floats) -> float:
    """Return sum_k (e eta_k + (1 - e) gamma_k) / (gamma_k eta_k) (eq. 66), for the sources' models [K, I, J].

    Each cell goes to its strongest source (eq. 68). The dominance gamma_k = 1 - |x_k - y|^2 / sum_l |x_l - y|^2
    (eq. 63) then follows from the cells' energies. The separability eta_k (eq. 64) is exactly 1, because estimates
    made by binary masks share no cell. So for two sources the target is never under 8 / 3.
    """
    energies = np.bincount(models.argmax(axis=0).ravel(), power.ravel(), len(models))
    distances = energies.sum() - energies
    dominance = 1 - distances / distances.sum()
    if dominance.min() <= 0:
        return np.inf
    return float(np.sum(SEPARABILITY_WEIGHT / dominance + 1 - SEPARABILITY_WEIGHT))
