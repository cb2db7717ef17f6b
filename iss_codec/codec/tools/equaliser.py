"""The equaliser undoes a master's gain, filtering and limiting, as far as a gain for each band and frame can."""

from dataclasses import dataclass

import numpy as np

from iss_codec.codec.format.grid import Grid
from iss_codec.codec.tools.arithmetic import ArithmeticCoder
from iss_codec.codec.tools.series import SeriesCoder
from iss_codec.dsp import lapped
from iss_codec.dsp.bands import band_edges
from iss_codec.support.arrays import Floats, Ints

EQUALISER_BANDS = 24
BAND_GAIN_UNIT = 1024
FRAME_GAIN_UNIT = 64
MAX_GAIN = 16
MAX_EQUALISER_OCTAVES = 24


@dataclass(frozen=True)
class Equaliser:
    """A gain that brings the mixture nearer to the sum of the stems: 2 ** octaves x band gain x frame gain."""

    octaves: int
    bands: Ints  # [2, EQUALISER_BANDS] real and imaginary parts, in 1 / BAND_GAIN_UNIT
    frames: Ints  # [T] in 1 / FRAME_GAIN_UNIT


def write_equaliser(equaliser: Equaliser) -> bytes:
    _code_equaliser(coder := ArithmeticCoder.writer(equaliser.frames.size), equaliser)
    return coder.finish()


def read_equaliser(stream: bytes, grid: Grid) -> Equaliser:
    blank = Equaliser(0, np.zeros((2, EQUALISER_BANDS), np.int32), np.zeros(grid.frames, np.int32))
    return _code_equaliser(ArithmeticCoder.reader(stream), blank)


def _code_equaliser(coder: ArithmeticCoder, equaliser: Equaliser) -> Equaliser:
    def gains(values: Ints, unit: int, first: int) -> Ints:
        return SeriesCoder(coder, "an equaliser gain", -MAX_GAIN * unit, MAX_GAIN * unit, first * unit).code(values)

    octaves = SeriesCoder(coder, "the equaliser's scale", -MAX_EQUALISER_OCTAVES, MAX_EQUALISER_OCTAVES)
    return Equaliser(
        int(octaves.code(np.array([equaliser.octaves]))[0]),
        np.stack([gains(equaliser.bands[part], BAND_GAIN_UNIT, 1 - part) for part in range(2)]),
        gains(equaliser.frames, FRAME_GAIN_UNIT, 1),
    )


def equalise(spectrum: Floats, equaliser: Equaliser, rate: int) -> Floats:
    """Multiply a spectrum [2 parts, C, T, hop], taken as MDCT + i MDST, by the equaliser's complex gains."""
    widths = np.diff(band_edges(spectrum.shape[-1], EQUALISER_BANDS, rate))
    real, imaginary = np.repeat(equaliser.bands / BAND_GAIN_UNIT, widths, axis=1).astype(np.float32)
    cosine, sine = spectrum
    result = np.stack([real * cosine - imaginary * sine, real * sine + imaginary * cosine])
    result *= (2.0**equaliser.octaves * equaliser.frames[:, None] / FRAME_GAIN_UNIT).astype(np.float32)
    return result


def equalise_samples(mixture: Floats, equaliser: Equaliser, grid: Grid) -> Floats:
    """Return a folded mixture [C, length] after the equaliser."""
    spectrum = equalise(lapped.analyse_both(mixture, grid.hop), equaliser, grid.rate)
    return lapped.synthesise_both(spectrum)[:, : grid.length]
