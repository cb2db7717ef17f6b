"""Undoing a mixture's mastering gain, equalisation and limiting, as far as one gain per band and frame can."""

import numpy as np

from iss_codec.dsp import lapped
from iss_codec.dsp.bands import band_edges
from iss_codec.model.structure import BAND_GAIN_UNIT, EQUALISER_BANDS, FRAME_GAIN_UNIT, Equaliser, Grid
from iss_codec.support.arrays import Floats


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
