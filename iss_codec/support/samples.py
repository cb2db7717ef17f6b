"""Checking the audio that callers of the Python API pass: [samples] or [samples, channels]."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from iss_codec.support.errors import IssError
from iss_codec.support.limits import MAX_CHANNELS, MAX_RATE, MAX_SAMPLE, MAX_SECONDS, MIN_RATE
from iss_codec.support.signal import ArraySignal


def signal_from(audio: ArrayLike, rate: int, place: str) -> ArraySignal:
    """Wrap an array without copying it, or raise an IssError that calls it `place`. Integers are not scaled."""
    if not isinstance(rate, Real) or not MIN_RATE <= rate <= MAX_RATE or rate % 1:
        raise IssError(f"the sample rate is {rate!r}; give a whole number from {MIN_RATE} to {MAX_RATE}")
    samples = np.asarray(audio)
    frames = samples[:, None] if samples.ndim == 1 else samples
    if samples.dtype.kind not in "fi" or frames.ndim != 2 or not frames.size or frames.shape[1] > MAX_CHANNELS:
        raise IssError(
            f"{place} is {samples.dtype} of shape {samples.shape}; "
            "give real samples as [samples] or [samples, channels], in mono or stereo"
        )
    if len(frames) > MAX_SECONDS * rate:
        raise IssError(f"{place} is longer than the limit of {MAX_SECONDS // 3600} hours; split it")
    if not -MAX_SAMPLE <= float(frames.min()) <= float(frames.max()) <= MAX_SAMPLE:
        raise IssError(f"{place} has samples that are NaN, infinite or huge; replace them")
    return ArraySignal(frames.T, int(rate))
