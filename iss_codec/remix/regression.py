"""Regressing the master on the stems: a smooth filter for each stem, and a fader for each stem and frame.

    master[c, t, b] = sum over j and d of  fader[j, t] * response[j, c, d](b) * input[j, d, t, b]  +  noise

This is iteratively reweighted least squares: a cell's weight is one over the last fit's residual power there, so an
instrument that has no stem hardly counts. Sizes: J stems, C channels, T frames, B bins, K knots.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import convolve1d

from iss_codec.remix.frames import hat_functions, power
from iss_codec.support.arrays import Complexes, Floats, Ints

FLOOR = 1e-3
"""The least residual power assumed in a cell, as a share of the master's power there."""
RESPONSE_STIFFNESS, RESPONSE_PULL = 100.0, 0.01
FADER_STIFFNESS, FADER_PULL = 100.0, 1.0
"""Prior precisions: stiffness of the difference between neighbours, and pull of the distance from neutral."""


@dataclass(frozen=True)
class FitSpectra:
    """The STFT of the stems and the master, in the frames and bins that are fitted."""

    knots: Ints  # [K]
    bins: Ints  # [B] rising
    inputs: Complexes  # [J, C, T, B] mid and side
    master: Complexes  # [C, T, B]

    def filtered(self, responses: Complexes) -> Complexes:
        """Return the stems [J, C, T, B] after responses [J, C, C, K]."""
        curves = (responses @ hat_functions(self.knots, self.bins)).astype(np.complex64)
        return np.array(
            [(curve[:, :, None] * stem).sum(axis=1) for curve, stem in zip(curves, self.inputs, strict=True)]
        )

    def weights(self, filtered: Complexes, faders: Floats) -> Floats:
        """Return the weights [T, B]: one over the residual's power, averaged over the channels and five bins."""
        residual = self.master - np.einsum("jctb,jt->ctb", filtered, faders.astype(np.float32))
        level = power(self.master).mean(axis=0)
        return _inverse(power(residual).mean(axis=0) + FLOOR * level, level)

    def first_weights(self) -> Floats:
        """Return one over the master's mean spectrum [T, B]. One over each cell would favour the quietest cells."""
        level = power(self.master).mean(axis=0)
        return _inverse(np.broadcast_to(level.mean(axis=0), level.shape), level)


def _inverse(noise: Floats, level: Floats) -> Floats:
    return 1 / (convolve1d(noise, np.full(5, 0.2)) + max(1e-9 * level.mean(), 1e-30))


def neutral_responses(stems: int, channels: int) -> Floats:
    """Return the responses [J, C, C, 1] that change nothing: they turn mid and side back into left and right."""
    return np.tile(np.array([[1.0, 1.0], [1.0, -1.0]])[:channels, :channels, None], (stems, 1, 1, 1))


class Responses(NamedTuple):
    values: Complexes  # [J, C, C, K]
    precision: Floats  # [J, 1, C, K] of each value, given all the others

    @property
    def mean_gain(self) -> Floats:
        """Each stem's RMS gain [J], weighted towards the values with the highest precision."""
        weights = np.sqrt(np.broadcast_to(self.precision, self.values.shape)) + 1e-30
        return np.sqrt(np.average(np.abs(self.values) ** 2, axis=(1, 2, 3), weights=weights))


def fit_responses(
    spectra: FitSpectra,
    weights: Floats,
    faders: Floats,
    earlier: Responses | None,
    stiffness: float = RESPONSE_STIFFNESS,
) -> Responses:
    """Return the MAP responses. The priors scale with each stem's `earlier` gain, so its level does not matter."""
    stems, channels = spectra.inputs.shape[:2]
    if earlier:
        scales = np.maximum(earlier.mean_gain, 0.1 * np.median(earlier.mean_gain) + 1e-30)
    else:
        master, given = (power(part).sum(dtype=np.float64) + 1e-60 for part in (spectra.master, spectra.inputs))
        scales = np.full(stems, np.sqrt(master / channels / given))
    faders = faders * scales[:, None]
    size, count, curves = stems * channels, len(spectra.knots), hat_functions(spectra.knots, spectra.bins)
    diagonal, below = np.zeros((count, size, size), complex), np.zeros((count - 1, size, size), complex)
    target = np.zeros((count, size, channels), complex)
    edges = np.searchsorted(spectra.bins, spectra.knots)
    for knot in range(count - 1):
        band = slice(edges[knot], edges[knot + 1])
        root = np.sqrt(weights[:, band], dtype=np.float64)
        inputs = spectra.inputs[..., band] * (faders[:, None, :, None] * root)
        both = np.concatenate([(inputs * curve).reshape(size, -1) for curve in curves[knot : knot + 2, band]])
        gram = both.conj() @ both.T
        diagonal[knot] += gram[:size, :size]
        diagonal[knot + 1] += gram[size:, size:]
        below[knot] = gram[size:, :size]
        cross = both.conj() @ (spectra.master[..., band] * root).reshape(channels, -1).T
        target[knot : knot + 2] += cross.reshape(2, size, channels)
    neutral = neutral_responses(stems, channels)[..., 0].swapaxes(1, 2).reshape(size, channels)
    solved = solve_smooth(diagonal, below, target, neutral, stiffness, RESPONSE_PULL)
    precision = np.einsum("kii->ik", diagonal).real.reshape(stems, 1, channels, count)
    values, scales = solved.reshape(count, stems, channels, channels).transpose(1, 3, 2, 0), scales[:, None, None, None]
    return Responses(values * scales, precision / scales**2)


def fit_faders(filtered: Complexes, master: Complexes, weights: Floats) -> tuple[Floats, Floats]:
    """Return the MAP faders [J, T] for filtered stems [J, C, T, B], and each one's precision given the others."""
    stems, _, frames, _ = filtered.shape
    gram, cross = np.zeros((frames, stems, stems)), np.zeros((frames, stems, 1))
    for frame, root in enumerate(np.sqrt(weights, dtype=np.float64)):
        rows = (filtered[:, :, frame] * root).reshape(stems, -1).view(np.float64)
        gram[frame], cross[frame, :, 0] = rows @ rows.T, rows @ (master[:, frame] * root).ravel().view(np.float64)
    solved = solve_smooth(gram, np.zeros_like(gram[1:]), cross, np.ones((stems, 1)), FADER_STIFFNESS, FADER_PULL)
    return solved[..., 0].T.clip(0), np.einsum("tjj->jt", gram)


def centre_faders(faders: Floats, precision: Floats) -> Floats:
    """Return the faders [J, T] with each stem's scaled to a weighted mean of 1. The responses absorb the scale."""
    mean = ((faders**2 * precision).sum(axis=1) + 1e-9) / ((faders * precision).sum(axis=1) + 1e-9)
    return faders / mean[:, None]


def solve_smooth(
    diagonal: np.ndarray, below: np.ndarray, target: np.ndarray, neutral: Floats, stiffness: float, pull: float
) -> np.ndarray:
    """Return the x [N, M, columns] that minimises

        x* A x - 2 Re(x* target) + stiffness * sum |x[n + 1] - x[n]|^2 + pull * sum |x[n] - neutral|^2

    where A is Hermitian, with the blocks `diagonal` [N, M, M] and `below` [N - 1, M, M] and no others.
    """
    count, size, _ = diagonal.shape
    neighbours = np.minimum(np.arange(count), 1) + np.minimum(np.arange(count)[::-1], 1)
    rounding = 1e-10 * np.einsum("nii->ni", diagonal).real  # Keeps two equal stems from making A singular.
    columns = np.zeros((count, 3 * size, size), diagonal.dtype)
    columns[:, :size] = diagonal + np.eye(size) * (stiffness * neighbours[:, None] + pull + rounding)[:, None]
    columns[:-1, size : 2 * size] = below - stiffness * np.eye(size)
    banded = np.stack([columns[:, column : column + 2 * size, column] for column in range(size)], axis=1)
    right = (target + pull * neutral).reshape(count * size, -1)
    return solveh_banded(banded.reshape(count * size, -1).T[: count * size], right, lower=True).reshape(target.shape)
