"""Finding the delay and gain at which a mixture matches a fingerprint. Delays count samples at the encoder's rate."""

import math
from typing import NamedTuple

import numpy as np

from iss_codec.alignment import probes
from iss_codec.alignment.fingerprint import (
    LEVEL_FLOOR,
    LEVEL_STEP_DB,
    MAX_DELAY_SECONDS,
    SKEW_STEP,
    Fingerprint,
    balance_db,
)
from iss_codec.alignment.probes import BLOCK, MAX_ONSET, ONSET_LEVEL
from iss_codec.dsp.resample import advance, resample
from iss_codec.support.arrays import Floats
from iss_codec.support.signal import Signal

MIN_SCORE = 0.72
"""A score is 1 for the mixture itself and about 0 for unrelated audio."""
MAX_IMBALANCE_DB = 3.0
_NOISE_FLOOR = 1e-3
"""The least divisor of a cell's score, over the largest magnitude, so that faint noise cannot match as a sound does."""
_CODEC_PADDING_SECONDS = 0.08
_ROUNDING = 1e-5
"""Relative error that float32 arithmetic may leave, as when stems are summed in another order."""


class Match(NamedTuple):
    """mixture[n + delay] ≈ gain · original[n], with the balance of the bands off by `imbalance_db` at most."""

    delay: float
    gain: float
    imbalance_db: float = 0.0


def _sample_error(samples: Floats) -> float:
    """Return the largest error that saving may have left in a sample. Audio on a 16 or 24-bit grid may have dither."""
    step = next((step for step in (2.0**-15, 2.0**-23) if np.array_equal(np.rint(samples / step) * step, samples)), 0)
    return 1.5 * step + _ROUNDING * float(np.abs(samples).max()) + 2 * LEVEL_FLOOR


def is_silent(mixture: Signal) -> bool:
    """Tell whether the mixture is digital silence, apart from rounding and dither."""
    seconds = (mixture.read(start, start + mixture.rate) for start in range(0, mixture.length, mixture.rate))
    return all(np.abs(samples).max() <= 2 * _sample_error(samples) for samples in seconds)


def is_unchanged(mixture: Signal, original: Fingerprint) -> bool:
    """Tell whether every measurement is as stored, up to integer rounding. Reads only the span and the onset."""
    layout = original.layout
    samples = mixture.read(layout.start, layout.start + layout.span)
    error = _sample_error(samples)
    level = math.sqrt(probes.band_powers(mixture, layout).sum())
    if abs(level - original.level) > error + original.level * (10 ** (0.51 * LEVEL_STEP_DB / 20) - 1):
        return False
    filtered = probes.band_passed(mixture, layout, layout.step)
    span = filtered[layout.step :]
    shortfall = np.abs(span[layout.grid]).max(axis=1) - original.signs * span[original.positions]
    if (shortfall[original.signs != 0] > 2 * error).any():
        return False
    before, at, after = original.sums(filtered, layout.step * np.arange(3))
    allowed = SKEW_STEP * abs(at) + 3 * error * original.live
    if abs(original.skew) < 2 and abs((after - before) / 2 - original.skew * at) > allowed:
        return False
    onset = probes.read_mono(mixture, layout.side, original.onset * BLOCK, (original.onset + 1) * BLOCK)
    return original.onset == MAX_ONSET or probes.block_levels(onset)[0] + error >= ONSET_LEVEL * original.level / 2


def locate(mixture: Signal, original: Fingerprint, length: int) -> Match | None:
    """Search every delay and both polarities. `length` is the original's. Return None if nothing matches."""
    layout = original.layout
    signal = resample(mixture, layout.rate)
    max_lag = math.ceil(MAX_DELAY_SECONDS * layout.rate)
    margin = max_lag + 3 * layout.step
    filtered = probes.band_passed(signal, layout, margin)
    scores = _scores(filtered[margin - max_lag :], original, 2 * max_lag + 1)
    if np.abs(scores).max() < MIN_SCORE:
        return None
    growth = mixture.length * layout.rate / mixture.rate - length
    lag = _choose_lag(signal, original, scores, growth, resampled=signal is not mixture)
    polarity = float(np.sign(scores[max_lag + lag]))
    delay, score = _refine(signal, original, lag + _match_skew(filtered, original, margin + lag), length)
    shortfall = 1 - polarity * score
    uncertainty = layout.step * (0.02 + 4 * math.sqrt(max(shortfall, 0) / original.live))
    delay = _snap(delay, uncertainty, growth, layout.rate / mixture.rate)
    powers = probes.band_powers(advance(signal, delay, length), layout)
    if not powers.any() or (imbalance := np.abs(balance_db(powers) - original.balance_db).max()) > MAX_IMBALANCE_DB:
        return None
    gain = math.sqrt(powers.sum()) / original.level
    # A change within the level's own error is none. A codec's noise makes that error larger.
    is_level = abs(20 * math.log10(gain)) <= (0.05 if shortfall > 1e-4 else LEVEL_STEP_DB)
    return Match(delay, polarity * (1.0 if is_level else gain), float(imbalance))


def _scores(filtered: Floats, original: Fingerprint, lags: int) -> Floats:
    """Return, for offsets from 0 up, the mean over probes of sign · value / the largest magnitude in its cell."""
    layout = original.layout
    largest = _running_maximum(np.abs(filtered), layout.points, layout.step)
    largest = np.maximum(largest, _NOISE_FLOOR * largest.max())
    scale = np.divide(1, largest, out=np.zeros_like(largest), where=largest > 0)
    total = np.zeros(lags)
    for sign, cell, position in zip(original.signs, layout.cells, original.positions, strict=True):
        if sign:
            (np.add if sign > 0 else np.subtract)(total, filtered[position:][:lags] * scale[cell:][:lags], out=total)
    return total / max(original.live, 1)


def _running_maximum(values: Floats, points: int, step: int) -> Floats:
    """Return max(values[n], values[n + step], ...) over `points` terms, by doubling the terms covered."""
    covered = 1
    while covered < points:
        more = min(covered, points - covered)
        values = np.maximum(values[: -more * step], values[more * step :])
        covered += more
    return values


def _refine(signal: Signal, original: Fingerprint, delay: float, length: int) -> tuple[float, float]:
    """Measure again with the delay undone, which removes the error of interpolating. Return delay and score."""
    margin = 2 * original.layout.step
    filtered = probes.band_passed(advance(signal, delay, length), original.layout, margin)
    return delay + _match_skew(filtered, original, margin), float(_scores(filtered[margin:], original, 1)[0])


def _choose_lag(signal: Signal, original: Fingerprint, signed: Floats, growth: float, resampled: bool) -> int:
    """Return the best lag. Ties, as in loops and steady tones, are settled by the change in length and the onset."""
    layout, max_lag, scores = original.layout, len(signed) // 2, np.abs(signed)
    best = scores.max()
    # Noise blurs the scores, and so does a delay that falls between samples.
    blur = 0.002 + 0.4 * math.sqrt(max(1 - best, 0)) + (0.02 if resampled else 0)
    ties = np.flatnonzero(scores >= max(best - blur, MIN_SCORE))
    if ties[-1] - ties[0] > 2 * layout.step:
        candidate = advance(signal, int(scores.argmax()) - max_lag, layout.start + layout.span)
        level = math.sqrt(probes.band_powers(candidate, layout).sum())
        padding = _CODEC_PADDING_SECONDS * layout.rate
        for hint, radius in _hints(signal, original, level, growth, padding):
            if len(near := ties[np.abs(ties - max_lag - hint) <= radius]):
                ties = near[signed[near] > 0] if signed[near].max() > 0 else near  # Inverted polarity is rare.
                break
    return int(ties[scores[ties].argmax()]) - max_lag


def _hints(
    signal: Signal, original: Fingerprint, level: float, growth: float, padding: float
) -> list[tuple[float, float]]:
    """Return likely (delay, radius) pairs, the most reliable first, from the change in length and in the onset."""
    onset = probes.find_onset(signal, original.layout.side, level)
    moved = (onset - original.onset) * BLOCK
    by_length = [(growth, 1.0), (growth, padding)]
    by_onset = [(moved, 1.0), (moved, 2.0 * BLOCK), (moved, padding)]
    keeps_intro = abs(moved) <= padding < onset * BLOCK
    if original.onset == MAX_ONSET or (growth < -original.onset * BLOCK and not keeps_intro):
        return by_length + by_onset  # The first sound may have been cut off.
    if abs(growth - moved) <= 2 * BLOCK:
        return by_length[:1] + by_onset
    return by_onset + by_length


def _match_skew(filtered: Floats, original: Fingerprint, offset: int) -> float:
    """Return the nearest shift, within a step and to a fraction of a sample, at which the skew is as stored."""
    shifts = np.arange(-original.layout.step, original.layout.step + 1)
    excess = original.skews(filtered, offset + shifts) - original.skew
    falls = np.flatnonzero((excess[:-1] >= 0) & (excess[1:] < 0))
    roots = shifts[falls] + excess[falls] / (excess[falls] - excess[falls + 1])
    return float(min(roots, key=abs, default=0.0))


def _snap(delay: float, uncertainty: float, growth: float, sample: float) -> float:
    """Return 0, the change in length, or whole samples at either rate: the first within `uncertainty` of the delay.

    These are what an edit gives. `sample` is the given mixture's sample period, in the encoder's samples.
    """

    def whole(value: float) -> float:
        return min(round(value), round(value / sample) * sample, key=lambda candidate: abs(candidate - delay))

    candidates = (0, whole(growth), whole(delay))
    return next((candidate for candidate in candidates if abs(candidate - delay) <= uncertainty), delay)
