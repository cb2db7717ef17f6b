"""BSS Eval v4 (Stöter, Liutkus and Ito, 2018), the figures of the MUSDB18 papers: images, and medians over windows.

museval is the reference, and the tests compare with it. It is not called here because it cannot be imported without
a system ffmpeg, transforms the whole song at once, and refuses a song with a silent stem.
"""

from typing import NamedTuple

import numpy as np

from iss_codec.metrics.bss import MAX_STEMS_FOR_SIR
from iss_codec.metrics.projection import FILTER_TAPS, fit_filters, project
from iss_codec.metrics.sdr import decibels
from iss_codec.support.arrays import Floats, energy


class ImageScores(NamedTuple):
    """Medians in dB, or None where one is undefined."""

    sdr: float | None = None
    isr: float | None = None
    sir: float | None = None
    sar: float | None = None


def bss_eval_v4(references: Floats, estimates: Floats, window: int) -> list[ImageScores]:
    """Score estimates [J, C, n] against references [J, C, n] in whole windows of `window` samples.

    The filters are fitted once, to the whole song. A window in which any stem or estimate is silent counts for no stem.
    One that is silent throughout gets no scores, and excludes no window. Beyond MAX_STEMS_FOR_SIR audible stems,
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


def _channels(signals: Floats, stems: list[int]) -> list[Floats]:
    return [channel for stem in stems for channel in signals[stem]]


def _median(values: tuple[float | None, ...]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.median(known)) if known else None
