"""A signal's short-time spectra, read a block at a time on a grid that is the same at every sample rate."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from iss_codec.dsp.stft import frame_count, istft, stft
from iss_codec.support.arrays import Complexes, Floats
from iss_codec.support.signal import Signal

BLOCK_FRAMES = 128
TOP_HERTZ = 22_050
"""Nothing above this is modelled, so that high sample rates cost no more memory."""


class Framing(NamedTuple):
    """Window and hop in seconds. Bin k lies at k / window Hz whatever the sample rate."""

    window: float
    hop: float

    def bins(self, rate: int) -> int:
        """Return how many bins are modelled at a sample rate."""
        return round(self.window * min(rate / 2, TOP_HERTZ)) + 1


class BlockStft:
    """The STFT of a signal that is scaled to a peak of 1, so that its level does not matter."""

    def __init__(self, signal: Signal, grid: Framing) -> None:
        self.signal = signal
        self.grid = grid
        self.window = 2 * round(grid.window * signal.rate / 2)
        self.hop = round(grid.hop * signal.rate)
        self.bins = grid.bins(signal.rate)
        self.frames = frame_count(signal.length, self.window, self.hop)
        self.peak = max((float(np.abs(signal.read(*span)).max()) for span in self.spans()), default=0.0)
        self._margin = -(-self.window // self.hop)

    def spans(self) -> Iterator[tuple[int, int]]:
        """Yield the (start, stop) in samples of each block."""
        step = BLOCK_FRAMES * self.hop
        for start in range(0, self.signal.length, step):
            yield start, min(start + step, self.signal.length)

    def spectra(self) -> Iterator[Complexes]:
        """Yield the modelled bins of all frames in order, as blocks [C, bins, t]."""
        for first in range(0, self.frames, BLOCK_FRAMES):
            count = min(BLOCK_FRAMES, self.frames - first)
            spectrum, _ = self.around(first * self.hop, (first + count) * self.hop)
            yield spectrum[:, : self.bins, self._margin : self._margin + count]

    def power(self) -> Floats:
        """Return |X|^2 [C, bins, T]."""
        return np.concatenate([np.abs(block) ** 2 for block in self.spectra()], axis=-1)

    def mean_power(self) -> Floats:
        """Return |X|^2 [bins, T], averaged over the channels. Unlike a downmix it cancels nothing."""
        return np.concatenate([np.mean(np.abs(block) ** 2, axis=0) for block in self.spectra()], axis=-1)

    def around(self, start: int, stop: int) -> tuple[Complexes, range]:
        """Return the STFT [C, all bins, t] of a span plus a margin, and its frame numbers. `start` is on a hop."""
        margin = self._margin * self.hop
        samples = self.signal.read(start - margin, stop + margin) / np.float32(self.peak or 1)
        spectrum = stft(samples, self.window, self.hop)
        first = start // self.hop - self._margin
        return spectrum, range(first, first + spectrum.shape[-1])

    def invert(self, spectrum: Complexes, length: int) -> Floats:
        """Undo `around` for a span of `length` samples."""
        margin = self._margin * self.hop
        samples = istft(spectrum, self.window, self.hop, length + 2 * margin)
        return samples[..., margin : margin + length] * np.float32(self.peak)
