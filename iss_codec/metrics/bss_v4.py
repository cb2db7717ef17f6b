"""BSS Eval v4 (Stöter, Liutkus and Ito, 2018), the figures of the MUSDB18 papers: images, and medians over windows.

museval is the reference, and the tests compare with it. It is not called here because it cannot be imported without
a system ffmpeg, transforms the whole song at once, and refuses a song with a silent stem.
"""

from typing import NamedTuple

import numpy as np

from iss_codec.metrics.bss import FILTER_TAPS, MAX_STEMS_FOR_SIR
from iss_codec.metrics.sdr import decibels
from iss_codec.support.arrays import Floats
from iss_codec.support.energy import energy

TRANSFORM = 2**15
"""The length of the transforms that sum the correlations."""
DEPENDENT = 1e-13
"""A channel adds nothing if others explain all but this share of its energy: the rest is float32's rounding."""
LOADINGS = (2.0**-52, 1e-14, 1e-10)
"""Added to the diagonal of the normalised correlations, one after another while they are singular. Already the second
moves SIR by 0.1 dB where the stems leave the top of the spectrum empty."""


class ImageScores(NamedTuple):
    """Medians in dB, or None where one is undefined."""

    sdr: float | None = None
    isr: float | None = None
    sir: float | None = None
    sar: float | None = None


def bss_eval_v4(references: Floats, estimates: Floats, window: int) -> list[ImageScores]:
    """Score estimates [J, C, n] against references [J, C, n] in whole windows of `window` samples.

    The filters are fitted once, to the whole song. A window in which any stem or estimate is silent counts for no stem.
    One that is silent throughout gets no scores and takes no window away. Beyond MAX_STEMS_FOR_SIR audible stems,
    SIR and SAR are left out.
    """
    audible = [stem for stem, samples in enumerate(references) if samples.any()]
    scored = [stem for stem in audible if estimates[stem].any()]
    if not scored:
        return [ImageScores()] * len(references)
    own = {stem: fit_filters([*references[stem]], [*estimates[stem]]) for stem in scored}
    joint = None
    if len(audible) <= MAX_STEMS_FOR_SIR:
        joint = fit_filters(_channels(references, audible), _channels(estimates, scored))
    ratios: dict[int, list[ImageScores]] = {stem: [] for stem in scored}
    for start in range(0, max(references.shape[-1] - window, 0) + 1, window):
        true, found = (signals[..., start : start + window] for signals in (references, estimates))
        if not (all(true[stem].any() for stem in audible) and all(found[stem].any() for stem in scored)):
            continue
        explained = (
            None if joint is None else np.split(project(true[audible].reshape(-1, true.shape[-1]), joint), len(scored))
        )
        for place, stem in enumerate(scored):
            by_all = explained[place] if explained else None
            ratios[stem].append(image_ratios(true[stem], found[stem], project(true[stem], own[stem]), by_all))
    return [ImageScores(*map(_median, zip(*ratios.get(stem, ()), strict=True))) for stem in range(len(references))]


def image_ratios(true: Floats, estimate: Floats, by_own: Floats, by_all: Floats | None) -> ImageScores:
    """With s and e [C, n], and e's projections p on its own stem and q on all stems, [C, n + taps - 1]:

    SDR = |s|^2 / |e - s|^2, ISR = |s|^2 / |p - s|^2, SIR = |p|^2 / |q - p|^2, SAR = |q|^2 / |e - q|^2.
    """
    true, estimate = (np.pad(signal, ((0, 0), (0, FILTER_TAPS - 1))) for signal in (true, estimate))

    def ratio(signal: Floats, other: Floats) -> float | None:
        return decibels(energy(signal), energy(other - signal))

    if by_all is None:
        return ImageScores(ratio(true, estimate), ratio(true, by_own))
    return ImageScores(ratio(true, estimate), ratio(true, by_own), ratio(by_own, by_all), ratio(by_all, estimate))


def fit_filters(inputs: list[Floats], outputs: list[Floats]) -> Floats:
    """Return the h [A, B, taps] that minimises sum_b |y_b - sum_a h_ab * x_a|^2, for A inputs x and B outputs y."""
    count = len(inputs)
    norms = np.sqrt([energy(signal) or 1 for signal in inputs])
    products = correlations(inputs, inputs + outputs) / norms[:, None, None]
    own, wanted = products[:, :count] / norms[None, :, None], products[:, count:]
    kept = _independent(own[..., 0])
    solution = _solve(own[np.ix_(kept, kept)], wanted[kept].transpose(0, 2, 1).reshape(-1, len(outputs)))
    filters = np.zeros(wanted.shape)
    filters[kept] = solution.reshape(len(kept), FILTER_TAPS, -1).transpose(0, 2, 1)
    return filters / norms[:, None, None]


def correlations(inputs: list[Floats], others: list[Floats]) -> Floats:
    """Return r_ab[k] = sum_n x_a[n] y_b[n + k] as [A, B, taps], summed block by block."""
    step = TRANSFORM - FILTER_TAPS
    spectrum = np.zeros((len(inputs), len(others), TRANSFORM // 2 + 1), complex)

    def spectra(signals: list[Floats], start: int, length: int) -> np.ndarray:
        return np.fft.rfft(np.array([signal[start : start + length] for signal in signals], np.float64), TRANSFORM)

    for start in range(0, len(inputs[0]), step):
        spectrum += spectra(inputs, start, step).conj()[:, None] * spectra(others, start, TRANSFORM)
    return np.fft.irfft(spectrum)[..., :FILTER_TAPS]


def project(inputs: Floats, filters: Floats) -> Floats:
    """Return sum_a h_ab * x_a as [B, n + taps - 1], for inputs [A, n] and filters [A, B, taps], by overlap-save."""
    from scipy.fft import irfft, rfft

    length = inputs.shape[-1] + FILTER_TAPS - 1
    step = 7 * FILTER_TAPS
    blocks = -(-length // step)
    padded = np.pad(inputs.astype(np.float64), ((0, 0), (FILTER_TAPS, blocks * step - inputs.shape[-1])))
    frames = np.lib.stride_tricks.sliding_window_view(padded, step + FILTER_TAPS, axis=-1)[:, ::step]
    spectra = rfft(frames).transpose(2, 1, 0) @ rfft(filters, step + FILTER_TAPS).transpose(2, 0, 1)
    kept = irfft(spectra.transpose(2, 1, 0), step + FILTER_TAPS)[..., FILTER_TAPS:]
    return kept.reshape(len(kept), -1)[:, :length]


def _independent(gram: Floats) -> list[int]:
    """Return the inputs that earlier ones do not already span, as one channel of a panned mono stem spans the other."""
    kept, rest = [], gram.copy()
    for index in range(len(gram)):
        if rest[index, index] > DEPENDENT:
            kept.append(index)
            rest -= np.outer(rest[:, index], rest[index]) / rest[index, index]
    return kept


def _solve(products: Floats, wanted: Floats) -> Floats:
    """Solve the normal equations, whose block (a, b) is the Toeplitz matrix of r_ab and r_ba.

    Rounding leaves them indefinite when the stems are band-limited, so Cholesky's method will not do.
    """
    from scipy.linalg import lapack, toeplitz

    matrix = np.empty((len(wanted), len(wanted)), order="F")
    spans = [slice(start, start + FILTER_TAPS) for start in range(0, len(wanted), FILTER_TAPS)]
    for loading in LOADINGS:
        for a, b in np.ndindex(products.shape[:2]):
            matrix[spans[a], spans[b]] = toeplitz(products[a, b], products[b, a])
        matrix[np.diag_indices(len(matrix))] += loading
        *_, solution, singular = lapack.dgesv(matrix, wanted, overwrite_a=True)
        if not singular:
            break
    return solution


def _channels(signals: Floats, stems: list[int]) -> list[Floats]:
    return [channel for stem in stems for channel in signals[stem]]


def _median(values: tuple[float | None, ...]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.median(known)) if known else None
