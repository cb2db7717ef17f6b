"""Bringing a signal to another sample rate, channel count and length."""

from collections.abc import Iterator
from contextlib import ExitStack

import soxr

from iss_codec.audio.spool import BLOCK, Spool, SpooledSignal, interleave
from iss_codec.support.arrays import Floats
from iss_codec.support.signal import Signal


def length_at(signal: Signal, rate: int) -> int:
    """Return the signal's length in samples at another rate."""
    return max(1, round(signal.length * rate / signal.rate))


def convert(resources: ExitStack, signal: Signal, rate: int, channels: int, length: int) -> Signal:
    """Return the signal resampled, with mono doubled or stereo averaged, and cut or padded with silence."""
    if signal.rate != rate:
        spool = Spool(resources, signal.channels)
        signal = SpooledSignal(resources, spool, _resample(signal, rate), rate, length_at(signal, rate))
    return signal if (signal.channels, signal.length) == (channels, length) else _Reshaped(signal, channels, length)


def _resample(signal: Signal, rate: int) -> Iterator[Floats]:
    stream = soxr.ResampleStream(signal.rate, rate, signal.channels)
    for start in range(0, signal.length, BLOCK):
        stop = min(start + BLOCK, signal.length)
        yield stream.resample_chunk(interleave(signal.read(start, stop)), last=stop == signal.length)


class _Reshaped(Signal):
    def __init__(self, source: Signal, channels: int, length: int) -> None:
        super().__init__(source.rate, channels, length)
        self._source = source

    def _read_inside(self, start: int, stop: int) -> Floats:
        samples = self._source.read(start, stop)
        if len(samples) == self.channels:
            return samples
        return samples.mean(axis=0, keepdims=True).repeat(self.channels, axis=0)
