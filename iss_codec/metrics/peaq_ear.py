"""The FFT ear model of basic PEAQ: from samples at 48 kHz to excitation and modulation patterns.

The equations are those of ITU-R BS.1387, as P. Kabal's report of 2002 reads them and seabass-2f applies them. Patterns
are [..., T, Z], for T frames and Z = 109 bands, in single precision. An energy of 1 is 0 dB SPL.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from iss_codec.support.arrays import Floats

RATE = 48_000
FRAME, HOP = 2048, 1024
FRAME_RATE = RATE / HOP
FULL_SCALE_DB_SPL, CALIBRATION_HZ = 92, 1019.5
"""A full-scale sine of this frequency has this level in its strongest bin."""
LOWEST_HZ, HIGHEST_HZ, BARK_PER_BAND = 80, 18_000, 0.25
WIDE_BAND, WIDE_BAND_TOP_HZ = 70, 4643.482
"""Kabal's table of bands ends this one 27 Hz above the Bark formula. That moves a tonal stem's score by tenths."""
SPREADING_EXPONENT = 0.4
LOUDNESS_EXPONENT = 0.3


def _band_frequencies() -> tuple[Floats, Floats]:
    """Return the edges [Z + 1] and centres [Z] in Hz of equal bands on the scale z = 7 asinh(f / 650)."""
    lowest, highest = 7 * np.arcsinh(np.array([LOWEST_HZ, HIGHEST_HZ]) / 650)
    edges = np.append(np.arange(lowest, highest, BARK_PER_BAND), highest)
    return 650 * np.sinh(edges / 7), 650 * np.sinh((edges[:-1] + edges[1:]) / 14)


_EDGES, _CENTRES = _band_frequencies()
BANDS = len(_CENTRES)
INTERNAL_NOISE = (10 ** (0.1456 * (_CENTRES / 1000) ** -0.8)).astype(np.float32)
"""The ear's own noise in each band: 1.456 f^-0.8 dB, with f in kHz."""


def _calibrated_window() -> Floats:
    """Return the symmetric Hann window, scaled to FULL_SCALE_DB_SPL."""
    window = np.hanning(FRAME)
    sine = np.sin(2 * np.pi * CALIBRATION_HZ / RATE * np.arange(FRAME))
    return (window * 10 ** (FULL_SCALE_DB_SPL / 20) / np.abs(np.fft.rfft(window * sine)).max()).astype(np.float32)


def outer_ear(hertz: Floats) -> Floats:
    """W = -2.184 f^-0.8 + 6.5 exp(-0.6 (f - 3.3)^2) - 0.001 f^3.6 in dB, with f in kHz."""
    f = hertz / 1000
    return -2.184 * f**-0.8 + 6.5 * np.exp(-0.6 * (f - 3.3) ** 2) - 1e-3 * f**3.6


def _grouping() -> Floats:
    """Return [F, Z] for the bins from 1 to HIGHEST_HZ: the share of a bin that lies in a band, times the ear's gain."""
    spacing = RATE / FRAME
    hertz = spacing * np.arange(1, round(HIGHEST_HZ / spacing) + 1)[:, None]
    tops = np.where(np.arange(BANDS) == WIDE_BAND, WIDE_BAND_TOP_HZ, _EDGES[1:])
    low, high = (np.clip((edges - hertz) / spacing, -0.5, 0.5) for edges in (_EDGES[:-1], tops))
    return ((high - low) * 10 ** (outer_ear(hertz) / 10)).astype(np.float32)


_WINDOW, _GROUPING = _calibrated_window(), _grouping()


def pitch_patterns(samples: Floats) -> Floats:
    """Return each band's energy plus the internal noise [..., T, Z], for samples [..., (T + 1) HOP]."""
    frames = sliding_window_view(samples, FRAME, axis=-1)[..., ::HOP, :]
    spectra = scipy.fft.rfft(frames * _WINDOW)[..., 1 : 1 + len(_GROUPING)]
    return (spectra.real**2 + spectra.imag**2) @ _GROUPING + INTERNAL_NOISE


_NEPERS_PER_DB = float(np.log(10) / 10)
_BAND = np.arange(BANDS, dtype=np.float32)[:, None]
_LOWER_SLOPE = -27 * BARK_PER_BAND * _NEPERS_PER_DB
_UPPER_SLOPE = ((-24 - 230 / _CENTRES[:, None]) * BARK_PER_BAND * _NEPERS_PER_DB).astype(np.float32)
"""Slopes are the logarithm of the energy's ratio from one band to the next. The upper one is for 0 dB SPL."""
_LOWER_SUMS = np.cumsum(np.exp(_LOWER_SLOPE * _BAND), axis=0) - 1
_DOWNWARDS = np.triu(np.exp(SPREADING_EXPONENT * _LOWER_SLOPE * np.abs(_BAND - _BAND.T)))


def _spread(energies: Floats) -> Floats:
    """E'_i = (sum_l (E_l S_il)^0.4)^(1 / 0.4) for energies [Z, N], where each band's S sums to 1 over i.

    S falls by 27 dB per Bark below band l, and by 24 + 230 / f_l - 0.2 L_l above it, with f in Hz and L in dB SPL.
    """
    levels = np.log(energies)
    slopes = _UPPER_SLOPE + 0.2 * BARK_PER_BAND * levels
    slopes[slopes == 0] = 1e-20  # The geometric sum below is 0 / 0 for a level slope.
    upper_sums = np.expm1((BANDS - _BAND) * slopes) / np.expm1(slopes)
    terms = np.exp(SPREADING_EXPONENT * (levels - np.log(_LOWER_SUMS + upper_sums)))
    ratios = np.exp(SPREADING_EXPONENT * slopes)
    total = _DOWNWARDS @ terms
    for distance in range(1, BANDS):
        terms[:-distance] *= ratios[:-distance]
        total[distance:] += terms[:-distance]
    return total * total * np.sqrt(total)


_FLAT_RESPONSE = _spread(np.ones((BANDS, 1), np.float32))


def spread_in_frequency(pitch: Floats) -> Floats:
    """Return the unsmeared excitation [..., Z], normalised so that 0 dB in every band stays 0 dB."""
    return (_spread(pitch.reshape(-1, BANDS).T.copy()) / _FLAT_RESPONSE).T.reshape(pitch.shape)


class _Smoother:
    """y[t] = a y[t - 1] + (1 - a) x[t] from y = 0, over consecutive blocks [..., T, Z].

    a = exp(-1 / (FRAME_RATE tau)), and tau = 8 ms + (tau_100 - 8 ms) 100 Hz / f in a band at f.
    """

    def __init__(self, tau_100: float) -> None:
        self._decay = np.exp(-1 / (FRAME_RATE * (0.008 + (tau_100 - 0.008) * 100 / _CENTRES))).astype(np.float32)
        self._last = np.zeros(BANDS, np.float32)

    def __call__(self, block: Floats) -> Floats:
        smoothed = (1 - self._decay) * block
        for frame in np.moveaxis(smoothed, -2, 0):
            frame += self._decay * self._last
            self._last = frame
        return smoothed


@dataclass(frozen=True)
class EarPatterns:
    """With E the unsmeared excitation and <x> the smoothing of x over time, each [..., T, Z]."""

    excitation: Floats
    """max(E, <E>), which models forward masking."""
    loudness: Floats
    """<E^0.3>."""
    modulation: Floats
    """<|d E^0.3 / dt|> / (1 + <E^0.3> / 0.3), with t in seconds."""


class PeaqEar:
    """Turns consecutive blocks of a signal into patterns, and carries the filters' states from block to block."""

    def __init__(self) -> None:
        self._masking, self._loudness, self._change = _Smoother(0.03), _Smoother(0.05), _Smoother(0.05)
        self._last_loudness: Floats = np.zeros((), np.float32)

    def __call__(self, samples: Floats) -> EarPatterns:
        """Take samples [..., (T + 1) HOP], whose first HOP are the last of the block before."""
        unsmeared = spread_in_frequency(pitch_patterns(samples))
        loudness = np.exp(LOUDNESS_EXPONENT * np.log(unsmeared))
        change = FRAME_RATE * np.abs(np.diff(loudness, axis=-2, prepend=self._last_loudness))
        self._last_loudness = loudness[..., -1:, :]
        mean_loudness = self._loudness(loudness)
        modulation = self._change(change) / (1 + mean_loudness / LOUDNESS_EXPONENT)
        return EarPatterns(np.maximum(unsmeared, self._masking(unsmeared)), mean_loudness, modulation)
