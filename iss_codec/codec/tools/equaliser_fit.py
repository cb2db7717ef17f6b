"""Fitting the equaliser to a mixture that is not the sum of the stems."""

import numpy as np

from iss_codec.codec.tools.equaliser import (
    BAND_GAIN_UNIT,
    EQUALISER_BANDS,
    FRAME_GAIN_UNIT,
    MAX_EQUALISER_OCTAVES,
    MAX_GAIN,
    Equaliser,
    equalise,
)
from iss_codec.dsp.bands import band_edges
from iss_codec.support.arrays import Floats, energy

WORTH_MODELLING = 100.0
"""The energy, in squared steps, that a hidden source must have to pay for its description."""
GAIN_PRICE = 10.0
"""The energy, in squared steps, that one more gain must remove to pay for its bits."""
LEAST_GAIN = 0.9
"""An equaliser must leave less than this share of the difference. A mixture with an extra instrument, or with
coding noise, is also closer to the sum when turned down, but the hidden source deals with that better."""


def fit_equaliser(mixture: Floats, total: Floats, step: float, rate: int) -> Equaliser | None:
    """Return the best equaliser from the mixture to the sum of the stems (both [2, C, T, hop]), if one pays.

    The sum is regressed onto the mixture and the result inverted, so that an extra instrument biases nothing.
    """
    edges = band_edges(mixture.shape[-1], EQUALISER_BANDS, rate)

    def cells(a: Floats, b: Floats) -> Floats:
        return np.add.reduceat(np.einsum("ctn,ctn->tn", a, b, dtype=np.float64), edges[:-1], axis=-1)

    power = cells(total[0], total[0]) + cells(total[1], total[1])
    cross = cells(mixture[0], total[0]) + cells(mixture[1], total[1])
    cross = cross + 1j * (cells(mixture[1], total[0]) - cells(mixture[0], total[1]))
    flat = cross.real.sum() / power.sum() if power.any() else 0.0
    if not 2.0**-MAX_EQUALISER_OCTAVES < abs(flat) < 2.0**MAX_EQUALISER_OCTAVES:
        return None
    prior = 10 * step**2
    bands = (cross.sum(axis=0) / flat + prior) / (power.sum(axis=0) + prior)
    frames = ((cross @ bands.conj()).real / flat + prior) / (power @ np.abs(bands) ** 2 + prior)

    steady = np.ones_like(frames)
    shapes = [(np.ones_like(bands), steady), (bands, steady), (np.ones_like(bands), frames), (bands, frames)]
    best, least = None, LEAST_GAIN * energy(mixture - total)
    for equaliser in (_invert(flat, *shape) for shape in shapes):
        gains = 2 + np.count_nonzero(np.diff(equaliser.bands)) + np.count_nonzero(np.diff(equaliser.frames))
        cost = energy(equalise(mixture, equaliser, rate) - total) + GAIN_PRICE * gains * step**2
        if cost < least:
            best, least = equaliser, LEAST_GAIN * cost
    return best


def _invert(flat: float, bands: Floats, frames: Floats) -> Equaliser:
    """Return the equaliser that undoes these gains. A band or frame that is under -18 dB is not restored in full."""
    octaves = round(-np.log2(abs(flat)))
    band_gains = bands.conj() / np.maximum(np.abs(bands) ** 2, 1 / 64) / (flat * 2.0**octaves)
    parts = np.clip([band_gains.real, band_gains.imag], -MAX_GAIN, MAX_GAIN) * BAND_GAIN_UNIT
    frame_gains = FRAME_GAIN_UNIT / np.clip(frames, 1 / 8, 8)
    return Equaliser(octaves, np.rint(parts).astype(np.int32), np.rint(frame_gains).astype(np.int32))


def is_worth_modelling(difference: Floats, step: float) -> bool:
    """Tell whether the mixture minus the stems has enough energy to pay for an equaliser or a hidden source."""
    return energy(difference) > WORTH_MODELLING * step**2
