"""Two model output variables of basic PEAQ (ITU-R BS.1387): AvgModDiff1 and ADB. Both are 0 for a perfect copy.

Patterns are [2, C, T, Z]: the reference's and then the estimate's, for C channels, T frames and Z bands.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from iss_codec.dsp.resample import advance
from iss_codec.metrics.peaq_ear import FRAME, FRAME_RATE, HOP, INTERNAL_NOISE, LOUDNESS_EXPONENT, PeaqEar
from iss_codec.support.arrays import Bools, Floats
from iss_codec.support.signal import Signal

FRAMES_PER_BLOCK = 128
SETTLING_FRAMES = math.ceil(0.5 * FRAME_RATE)
"""AvgModDiff1 leaves out the signal's first half second, in which the filters settle."""
BOUNDARY_SAMPLES, BOUNDARY_SUM = 5, 200 / 32768
"""A channel holds data where the magnitudes of so many samples in a row add up to more than this."""


class PeaqVariables(NamedTuple):
    avg_mod_diff1: float
    """The weighted mean difference in the modulation of the bands' loudness, in percent."""
    adb: float
    """Average distorted block: log10 of the mean number of audible steps in level, over frames that audibly differ."""


def peaq_variables(reference: Signal, estimate: Signal) -> PeaqVariables:
    """Return both variables for signals at 48 kHz whose full scale is 92 dB SPL, reading them a block at a time.

    A signal that ends within the settling time is averaged over all of its frames. One that is shorter than a
    frame is put in the middle of one, where the window does not hide it.
    """
    if (missing := FRAME - reference.length) > 0:
        reference, estimate = (advance(signal, -(missing // 2), FRAME) for signal in (reference, estimate))
    frames, ear = range(1) if missing > 0 else data_frames(reference), PeaqEar()
    settled = SETTLING_FRAMES if frames.stop > SETTLING_FRAMES else 0
    weighted, total_weight = np.zeros((2, reference.channels))
    total_steps, distorted = 0.0, 0
    for first in frames[::FRAMES_PER_BLOCK]:
        start, stop = first * HOP, (min(first + FRAMES_PER_BLOCK, frames.stop) + 1) * HOP
        patterns = ear(np.stack([reference.read(start, stop), estimate.read(start, stop)]))
        weights = frame_weights(patterns.loudness[0])
        weights[:, : max(0, settled - first)] = 0
        weighted += (weights * modulation_difference(patterns.modulation)).sum(axis=-1)
        total_weight += weights.sum(axis=-1)
        detected, steps = detection(patterns.excitation)
        total_steps += float(steps[detected].sum())
        distorted += int(detected.sum())
    return PeaqVariables(float(np.mean(weighted / total_weight)), average_distorted_block(total_steps, distorted))


def modulation_difference(modulation: Floats) -> Floats:
    """Return 100 mean_z |M_est - M_ref| / (1 + M_ref), as [C, T]."""
    reference, estimate = modulation
    return 100 * np.mean(np.abs(estimate - reference) / (1 + reference), axis=-1)


def frame_weights(loudness: Floats) -> Floats:
    """Return sum_z N / (N + 100 E_noise^0.3) as [C, T], for the reference's smoothed loudness N [C, T, Z]."""
    return np.sum(loudness / (loudness + 100 * INTERNAL_NOISE**LOUDNESS_EXPONENT), axis=-1)


def detection_step(level: Floats) -> Floats:
    """Return the just noticeable difference in dB at L dB SPL: 5.95072 (6.39468 / L)^1.71332 plus a quartic in L.

    It grows without bound as L nears 0, so that nothing is detected there or below.
    """
    level = np.maximum(level, 1e-3)
    quartic = -0.198719 + level * (0.0550197 + level * (-0.00102438 + level * (5.05622e-6 + level * 9.01033e-11)))
    return 5.95072 * np.exp(1.71332 * np.log(6.39468 / level)) + quartic


def detection(excitation: Floats) -> tuple[Bools, Floats]:
    """Return whether each frame's difference is more likely heard than not [T], and its steps above threshold [T].

    With e = L_ref - L_est in dB and s the step at 0.3 max(L_ref, L_est) + 0.7 L_est, a band goes unnoticed with the
    probability 0.5^((e / s)^b), where b is 4 for e > 0 and else 6. The product over the bands is thus under 0.5 when
    the exponents sum to more than 1. The steps are sum_z |trunc(e)| / s. In each band the worst channel counts.
    """
    reference, estimate = 10 * np.log10(excitation)
    error = reference - estimate
    step = detection_step(estimate + 0.3 * np.maximum(error, 0))
    squares = (error / step) ** 2
    exponents = squares * squares * np.where(error > 0, 1, squares)
    steps = np.abs(np.trunc(error)) / step
    return exponents.max(axis=0).sum(axis=-1) > 1, steps.max(axis=0).sum(axis=-1)


def average_distorted_block(steps: float, frames: int) -> float:
    """ADB = log10(steps / frames) over the distorted frames; 0 if there are none, and -0.5 if they have no steps."""
    if not frames:
        return 0.0
    return math.log10(steps / frames) if steps else -0.5


def data_frames(reference: Signal) -> range:
    """Return the frames from the first to the last place where all channels hold data, as seabass-2f chooses them.

    If there is no such place, as in silence or with an empty channel, the whole signal counts. There is always at
    least one frame, which zeros fill up.
    """
    starts = range(0, reference.length, FRAMES_PER_BLOCK * HOP)
    start, stop = 0, reference.length
    if earliest := _first_data(reference, starts):
        start, stop = earliest[0], (_first_data(reference, reversed(starts)) or earliest)[1]
    first = start // HOP
    return range(first, max(first + 1, stop // HOP - 1))


def _first_data(signal: Signal, starts: Iterable[int]) -> tuple[int, int] | None:
    """Return where the data starts and stops within the first of these blocks that holds any."""
    size = FRAMES_PER_BLOCK * HOP
    for start in starts:
        magnitudes = np.abs(signal.read(start, start + size + BOUNDARY_SAMPLES - 1))
        sums = np.sum([magnitudes[:, shift : shift + size] for shift in range(BOUNDARY_SAMPLES)], axis=0)
        if len(found := np.flatnonzero(sums.min(axis=0) > BOUNDARY_SUM)):
            return start + int(found[0]), min(start + int(found[-1]) + BOUNDARY_SAMPLES, signal.length)
    return None
