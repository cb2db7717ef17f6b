"""A weighted squared error in a zone's log spectrograms, and its terms for one product basis x gain in each source."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import fast_leaf


class Products(NamedTuple):
    """One basis x gain, in float32 nepers, for each of A sources."""

    sources: Ints  # [A]
    bases: Floats  # [A, C, F]
    gains: Floats  # [A, T]


@dataclass(frozen=True)
class WeightedResiduals:
    """The cost is sum w r^2 / 2. Terms are those of the residual without the given products, e = r + basis gain."""

    weights: Floats  # [S, C, F, T]
    residuals: Floats  # [S, C, F, T]

    def gain_terms(self, old: Products) -> tuple[Floats, Floats]:
        """Return (sum w e b, sum w b^2), each [A, T], for the old bases b."""
        numerator, denominator = np.zeros((2, *old.gains.shape), np.float32)
        _sum_over_bands(self.weights, self.residuals, old.sources, old.bases, numerator, denominator)
        return numerator + denominator * old.gains, denominator

    def basis_terms(self, old: Products, gains: Floats) -> tuple[Floats, Floats]:
        """Return (sum w e g, sum w g^2), each [A, C, F], for new gains g."""
        numerator, denominator = np.empty((2, *old.bases.shape), np.float32)
        _sum_over_frames(self.weights, self.residuals, *old, gains, numerator, denominator)
        return numerator, denominator

    def exchange(self, old: Products, bases: Floats, gains: Floats) -> Products:
        """Put new products in the place of the old, r <- e - basis gain, and return them."""
        _exchange(self.residuals, *old, bases, gains)
        return Products(old.sources, bases, gains)


@fast_leaf
def _sum_over_bands(
    weights: Floats, residuals: Floats, sources: Ints, bases: Floats, numerator: Floats, denominator: Floats
) -> None:
    _, channels, bands, frames = weights.shape
    for a in range(len(sources)):
        for c in range(channels):
            for f in range(bands):
                s, basis = sources[a], bases[a, c, f]
                for t in range(frames):
                    weighted = weights[s, c, f, t] * basis
                    numerator[a, t] += weighted * residuals[s, c, f, t]
                    denominator[a, t] += weighted * basis


@fast_leaf
def _sum_over_frames(
    weights: Floats,
    residuals: Floats,
    sources: Ints,
    old_bases: Floats,
    old_gains: Floats,
    gains: Floats,
    numerator: Floats,
    denominator: Floats,
) -> None:
    _, channels, bands, frames = weights.shape
    for a in range(len(sources)):
        for c in range(channels):
            for f in range(bands):
                s, basis = sources[a], old_bases[a, c, f]
                top = bottom = np.float32(0)
                for t in range(frames):
                    weighted = weights[s, c, f, t] * gains[a, t]
                    top += weighted * (residuals[s, c, f, t] + basis * old_gains[a, t])
                    bottom += weighted * gains[a, t]
                numerator[a, c, f], denominator[a, c, f] = top, bottom


@fast_leaf
def _exchange(
    residuals: Floats, sources: Ints, old_bases: Floats, old_gains: Floats, bases: Floats, gains: Floats
) -> None:
    _, channels, bands, frames = residuals.shape
    for a in range(len(sources)):
        for c in range(channels):
            for f in range(bands):
                s, old, new = sources[a], old_bases[a, c, f], bases[a, c, f]
                for t in range(frames):
                    residuals[s, c, f, t] += old * old_gains[a, t] - new * gains[a, t]
