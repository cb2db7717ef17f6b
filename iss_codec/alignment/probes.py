"""The measurements behind a fingerprint, which encoder and decoder both take. docs/fingerprint.md defines them."""

import math
from dataclasses import dataclass

import numpy as np

from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.signal import Signal

BLOCK = 256
"""The unit, in samples, of the span and the onset."""
CENTRES = (2000.0, 1000.0, 500.0, 250.0, 125.0, 62.5, 4000.0, 8000.0)
LOW_EDGES = (20.0, 250.0, 1000.0, 3500.0)
"""The edges in Hz of the three bands that give the level. Audio below 3500 Hz survives every codec and sample rate."""
MIN_POINTS = 12
MAX_POINTS = 127
ONSET_LEVEL = 0.1
MAX_ONSET = 0xFFFF
_CHUNK = 1024 * BLOCK


@dataclass(frozen=True)
class ProbeLayout:
    """Where a mixture is probed: `count` cells of evenly spaced points, spread over `span` samples from `start`."""

    rate: int
    side: bool
    centre: float
    start: int
    span: int
    count: int

    @property
    def step(self) -> int:
        """Samples between the points of a cell."""
        return max(1, int(self.rate / (5 * self.centre)))

    @property
    def points(self) -> int:
        """Points in a cell. In a very short span the cells overlap."""
        fitting = -(-self.span // self.step)
        return min(MAX_POINTS, fitting, max(MIN_POINTS, self.span // (self.count * self.step)))

    @property
    def cells(self) -> Ints:
        """The first sample of each cell, from `start`. Jitter keeps a steady beat from missing them all."""
        index = np.arange(self.count)
        slack = max(0, self.span // self.count - self.points * self.step)
        starts = index * self.span // self.count + slack * (index * index * 37 % 101) // 101
        return np.minimum(starts, self.span - 1 - (self.points - 1) * self.step)

    @property
    def grid(self) -> Ints:
        """Every point [count, points], in samples from `start`."""
        return self.cells[:, None] + self.step * np.arange(self.points)


def read_mono(signal: Signal, side: bool, start: int, stop: int) -> Floats:
    """Return the mean of the channels or, for `side`, half their difference, as float64."""
    samples = signal.read(start, stop).astype(np.float64)
    return (samples[0] - samples[-1] if side else samples[0] + samples[-1]) / 2


def ricker(rate: int, centre: float) -> Floats:
    """Return the band-pass g[i] = (1 - u²) exp(-u² / 2), u = i / σ, with zero mean and unit absolute sum."""
    sigma = rate / (math.sqrt(2) * math.pi * centre)
    half = math.ceil(5 * sigma)
    squares = (np.arange(-half, half + 1) / sigma) ** 2
    taps = (1 - squares) * np.exp(-squares / 2)
    taps -= taps.mean()
    return taps / np.abs(taps).sum()


def band_passed(signal: Signal, layout: ProbeLayout, margin: int) -> Floats:
    """Return the filtered span with `margin` more samples at each end."""
    taps = ricker(layout.rate, layout.centre)
    extra = margin + len(taps) // 2
    return np.convolve(
        read_mono(signal, layout.side, layout.start - extra, layout.start + layout.span + extra), taps, "valid"
    )


def power_spectrum(samples: Floats, rate: int) -> tuple[Floats, Floats]:
    """Return frequencies and powers under a sine window. The powers add up to the mean square."""
    size = 1 << (max(len(samples), rate) - 1).bit_length()
    window = np.sin(np.pi * (np.arange(len(samples)) + 0.5) / len(samples))
    spectrum = np.fft.rfft(samples * window, size)
    return np.fft.rfftfreq(size, 1 / rate), np.abs(spectrum) ** 2 * (4 / (size * len(samples)))


def band_powers(signal: Signal, layout: ProbeLayout) -> Floats:
    """Return the span's power in the low, middle and high band."""
    samples = read_mono(signal, layout.side, layout.start, layout.start + layout.span)
    frequencies, powers = power_spectrum(samples, layout.rate)
    edges = np.searchsorted(frequencies, LOW_EDGES if layout.centre < LOW_EDGES[-1] else (*LOW_EDGES[:-1], np.inf))
    return np.array([powers[low:high].sum() for low, high in zip(edges[:-1], edges[1:], strict=True)])


def skew(before: Floats, at: Floats, after: Floats) -> Floats:
    """Return (S(h) - S(-h)) / 2 S(0), clamped to ±2, where S sums the signed probes. It falls as S passes its peak."""
    return np.clip(np.divide(after - before, 2 * at, out=np.zeros(np.shape(at)), where=at != 0), -2, 2)


def block_levels(samples: Floats) -> Floats:
    """Return the RMS of each block along the last axis."""
    return np.sqrt(np.square(samples, dtype=np.float64).reshape(*samples.shape[:-1], -1, BLOCK).mean(axis=-1))


def find_onset(signal: Signal, side: bool, level: float) -> int:
    """Return the first block whose RMS reaches a tenth of `level`, or MAX_ONSET if none before it does."""
    for start in range(0, min(signal.length, MAX_ONSET * BLOCK), _CHUNK):
        loud = block_levels(read_mono(signal, side, start, start + _CHUNK)) >= ONSET_LEVEL * level
        if loud.any():
            return min(start // BLOCK + int(loud.argmax()), MAX_ONSET)
    return MAX_ONSET


def envelopes(signal: Signal) -> Floats:
    """Return the RMS of each block [2, blocks], for the mean of the channels and for half their difference."""
    blocks = -(-signal.length // BLOCK)
    levels = np.empty((2, blocks), np.float32)
    for start in range(0, blocks * BLOCK, _CHUNK):
        samples = signal.read(start, min(start + _CHUNK, blocks * BLOCK))
        for row, mono in enumerate((samples[0] + samples[-1], samples[0] - samples[-1])):
            levels[row, start // BLOCK : (start + _CHUNK) // BLOCK] = block_levels(mono) / 2
    return levels
