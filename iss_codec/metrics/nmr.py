"""Noise-to-mask ratio: how far a stem's error rises above what that stem, heard alone, would hide.

The noise, the masking offset and the average follow the total NMR of PEAQ's basic version, with a simpler model:
whole Bark bands, Schroeder's spreading function, and no masking across time.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from iss_codec.metrics.sdr import decibels
from iss_codec.support.arrays import Floats
from iss_codec.support.signal import ArraySignal

FRAME_SECONDS = 0.043
FRAMES_PER_BLOCK = 256
LOWEST_HZ, HIGHEST_HZ = 40, 15_500
LISTENING_DB_SPL = 75
"""The level at which the mixture is taken to play. It places the threshold in quiet, whatever the file's gain."""


def bark(hertz: Floats) -> Floats:
    """z = 13 atan(0.76 f) + 3.5 atan((f / 7.5)^2), with f in kHz."""
    return 13 * np.arctan(0.76e-3 * hertz) + 3.5 * np.arctan((hertz / 7500) ** 2)


def threshold_in_quiet(hertz: Floats) -> Floats:
    """T = 3.64 f^-0.8 - 6.5 exp(-0.6 (f - 3.3)^2) + 0.001 f^4 in dB SPL, with f in kHz."""
    f = hertz / 1000
    return 3.64 * f**-0.8 - 6.5 * np.exp(-0.6 * (f - 3.3) ** 2) + 1e-3 * f**4


def spreading(distance: Floats) -> Floats:
    """S = 15.81 + 7.5 (d + 0.474) - 17.5 sqrt(1 + (d + 0.474)^2) in dB, at d Bark above the masker."""
    return 15.81 + 7.5 * (distance + 0.474) - 17.5 * np.hypot(1, distance + 0.474)


def masking_offset(z: Floats) -> Floats:
    """How far the mask lies under the spread energy, in dB: 3 up to 12 Bark, then z / 4."""
    return np.maximum(3, z / 4)


def noise_to_mask(reference: Floats, estimate: Floats, rate: int, mixture_power: float) -> float | None:
    """NMR = 10 log10 mean(N / M) over channels, frames and bands, for signals [C, n]. Lower is better.

    N sums (|S| - |E|)^2 over a band, so that noise with the right spectrum is not punished for its phase.
    M is the reference's masking threshold. `mixture_power` is the mixture's mean square.
    """
    if not mixture_power or not reference.any():
        return None
    hop = 2 ** round(np.log2(FRAME_SECONDS * rate / 2))
    grouping, spread, quiet = _ear(hop, rate)
    quiet = quiet * mixture_power * 10 ** (-LISTENING_DB_SPL / 10)
    signals = [ArraySignal(samples, rate) for samples in (reference, estimate)]
    length, step = reference.shape[-1], FRAMES_PER_BLOCK * hop
    total, cells = 0.0, 0
    for start in range(0, length, step):
        stop = start + min(step, -(-(length - start) // hop) * hop)
        true, estimated = (_magnitudes(signal.read(start - hop // 2, stop + hop // 2), hop) for signal in signals)
        ratios = ((true - estimated) ** 2 @ grouping) / (true**2 @ grouping @ spread + quiet)
        total += ratios.sum()
        cells += ratios.size
    return decibels(total, cells)


def _ear(hop: int, rate: int) -> tuple[Floats, Floats, Floats]:
    """Return the sums of bins into bands [F, Z], the mask that each band casts [Z, Z], and the quiet power [Z]."""
    hertz = np.fft.rfftfreq(2 * hop, 1 / rate)
    band = np.where((hertz >= LOWEST_HZ) & (hertz <= HIGHEST_HZ), np.floor(bark(hertz)), -1)
    z = np.unique(band[band >= 0])
    grouping = (band[:, None] == z).astype(np.float64)
    spread = 10 ** (spreading(z[None, :] - z[:, None]) / 10)
    spread *= 10 ** (-masking_offset(z) / 10) / spread.sum(axis=0)
    centres = hertz @ grouping / grouping.sum(axis=0)
    return grouping, spread, 10 ** (threshold_in_quiet(centres) / 10)


def _magnitudes(samples: Floats, hop: int) -> Floats:
    """Return Hann-windowed magnitudes [C, T, F], scaled so that a frame's squares sum to its mean square."""
    window = np.hanning(2 * hop + 1)[:-1]
    window /= np.sqrt(hop * window @ window)
    return np.abs(np.fft.rfft(sliding_window_view(samples, 2 * hop, axis=-1)[:, ::hop] * window))
