"""Views of a signal at another sample rate or on another timeline, computed a range at a time."""

import math

import numpy as np
import soxr

from iss_codec.support.arrays import Floats
from iss_codec.support.signal import Signal

_SOXR_MARGIN = 256
"""Samples at the lower rate after which soxr's impulse response is below float32 precision."""
_SINC_MARGIN = 32


def resample(source: Signal, rate: int) -> Signal:
    """Return the source at `rate`. Sample 0 stays at time 0."""
    return source if rate == source.rate else _Resampled(source, rate)


def advance(source: Signal, samples: float, length: int) -> Signal:
    """Return y[n] = source[n + samples] for 0 <= n < length, interpolated when `samples` is not whole."""
    return source if (samples, length) == (0, source.length) else _Advanced(source, samples, length)


def read_margin(source_rate: int, rate: int) -> int:
    """Return how many source samples beyond a range are read by one resampling and one advance, in either order."""
    period = source_rate // math.gcd(source_rate, rate)
    return 2 * period + math.ceil((_SOXR_MARGIN + _SINC_MARGIN + 4) * source_rate / min(source_rate, rate))


class _Resampled(Signal):
    def __init__(self, source: Signal, rate: int) -> None:
        super().__init__(rate, source.channels, math.ceil(source.length * rate / source.rate))
        self._source = source

    def _read_inside(self, start: int, stop: int) -> Floats:
        """Resample a wider range that begins where the two sample grids meet, so that all ranges agree."""
        source = self._source
        common = math.gcd(source.rate, self.rate)
        down, up = source.rate // common, self.rate // common
        margin = math.ceil(_SOXR_MARGIN * self.rate / min(source.rate, self.rate))
        first, last = (start - margin) // up, (stop + margin) // up + 1
        samples = source.read(first * down, last * down)
        resampled = np.stack([soxr.resample(channel, source.rate, self.rate) for channel in samples])
        return resampled[:, start - first * up : stop - first * up]


class _Advanced(Signal):
    def __init__(self, source: Signal, samples: float, length: int) -> None:
        super().__init__(source.rate, source.channels, length)
        self._source = source
        self._whole = math.floor(samples)
        self._fraction = samples - self._whole

    def _read_inside(self, start: int, stop: int) -> Floats:
        start, stop = start + self._whole, stop + self._whole
        if not self._fraction:
            return self._source.read(start, stop)
        taps = _interpolator(self._fraction)
        samples = self._source.read(start - _SINC_MARGIN + 1, stop + _SINC_MARGIN)
        return np.stack([np.correlate(channel, taps) for channel in samples])


def _interpolator(fraction: float) -> Floats:
    """Return the Kaiser-windowed sinc that gives x[n + fraction] from x[n - 31 ... n + 32]."""
    distance = np.arange(1 - _SINC_MARGIN, 1 + _SINC_MARGIN) - fraction
    taps = np.sinc(distance) * np.i0(8 * np.sqrt(1 - (distance / _SINC_MARGIN) ** 2))
    return (taps / taps.sum()).astype(np.float32)
