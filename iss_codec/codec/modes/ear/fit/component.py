"""One component of each source's log spectrogram, improved against a weighted squared error with or without rounding.

The sources do not affect each other here. They go through numpy together because their rows are short: one at a time,
most of the work would be Python's, and other threads would wait for it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from iss_codec.codec.format.scale import SCALE_DIVISIONS, from_code, to_code
from iss_codec.codec.modes.ear.fit.dpcm_search import NAT_PRICE, cheapest_rows
from iss_codec.codec.modes.ear.fit.least_squares import Products, WeightedResiduals
from iss_codec.codec.modes.ear.model import DIVISIONS
from iss_codec.codec.modes.ear.syntax import MAX_SCALE, MIN_SCALE
from iss_codec.support.arrays import Bools, Floats, Ints

NEPERS = math.log(2) / DIVISIONS
"""What a scale of 1 adds to the natural logarithm of a variance."""
STEADY_SCALE = 28
"""The code of half an octave of variance, 1.5 dB."""
COARSENESS = 6.0
"""Theory gives 12 for plain rounding. The search skips the steps that do not pay, so they can be finer."""
SCALE_NATS = 6.0
MOST_LEVELS = 200
RIDGE = 1e-3


def _mean(rows: Floats) -> Floats:
    """Return [A, 1]. `mean` itself spends most of its time in Python."""
    return np.add.reduce(rows, axis=1, keepdims=True) / rows.shape[1]


def _peak(rows: Floats) -> Floats:
    return np.maximum.reduce(np.abs(rows), axis=1, keepdims=True)


def _solve(numerator: Floats, denominator: Floats) -> Floats:
    return numerator / (denominator + (RIDGE * _mean(denominator) + 1e-12))


def _choose_units(numerator: Floats, denominator: Floats) -> Floats:
    """Return the steps u [A, 1] at which a finer one's bits would just cancel its gain: den u^2 = COARSENESS nats."""
    usual = math.sqrt(COARSENESS * NAT_PRICE) / (_mean(np.sqrt(denominator)) + 1e-6)
    return np.maximum(usual, _peak(_solve(numerator, denominator)) / MOST_LEVELS, dtype=np.float64)


def _shared_terms(numerator: Floats, denominator: Floats, bases: Floats) -> tuple[Floats, Floats]:
    """Return the terms [A, F] for moving both axes of the bases together."""
    return np.add.reduce(numerator - denominator * (bases - bases[:, :1]), axis=1), np.add.reduce(denominator, axis=1)


class Levels(NamedTuple):
    """Rounded products. The second axis is a difference from the first, so a stem that keeps its image pays once."""

    bases: Ints  # [A, C, F]
    gains: Ints  # [A, T]
    scales: Ints  # [A]


@dataclass(eq=False)
class LogComponent:
    """A product for each source in which the component still pays. Updates keep the problem's residuals up to date."""

    products: Products
    levels: Levels | None = None

    def update_steady(self, problem: WeightedResiduals, rounded: bool) -> None:
        """Solve for the bases of a component whose gain is 1 throughout. Every band gets its level, heard or not."""
        old, unit = self.products, float(from_code(STEADY_SCALE, SCALE_DIVISIONS)) * NEPERS
        bases = np.clip(np.divide(*problem.basis_terms(old, old.gains)), -30, 30)
        if rounded:
            levels = np.rint(bases / unit).astype(np.int32)
            bases, scales = (levels * unit).astype(np.float32), np.full(len(bases), STEADY_SCALE)
            self.levels = Levels(np.diff(levels, axis=1, prepend=0), old.gains.astype(np.int32), scales)
        self.products = problem.exchange(old, bases, old.gains)

    def update(self, problem: WeightedResiduals) -> None:
        """Solve for the gains, then the bases."""
        old = self.products
        gains = _solve(*problem.gain_terms(old))
        peaks = _peak(gains)
        gains /= np.where(peaks, peaks, 1)
        numerator, denominator = problem.basis_terms(old, gains)
        terms = _shared_terms(numerator, denominator, old.bases)
        first, ridge = _solve(*terms)[:, None], 0.02 * _mean(terms[1])[:, None] + 1e-12
        bases = first + (numerator - denominator * first) / (denominator + ridge)
        bases[:, :1] = first
        self._keep(peaks[:, 0] > 0, problem, bases, gains)

    def quantise(self, problem: WeightedResiduals) -> None:
        """Solve for the cheapest levels, and leave the sources in which the component does not pay for them."""
        old, before = self.products, self.levels
        terms = problem.gain_terms(old)
        gain_units = _choose_units(*terms)
        gain_levels, prices = cheapest_rows(*terms, gain_units, before.gains if before else None)
        gains = (gain_levels * gain_units).astype(np.float32)

        numerator, denominator = problem.basis_terms(old, gains)
        top, bottom = _shared_terms(numerator, denominator, old.bases)
        scales = to_code(_choose_units(top, bottom) * gain_units / NEPERS, SCALE_DIVISIONS).clip(MIN_SCALE, MAX_SCALE)
        units, levels = from_code(scales, SCALE_DIVISIONS) * NEPERS / gain_units, np.empty(old.bases.shape, np.int32)
        for axis in range(old.bases.shape[1]):
            if axis:
                bottom = denominator[:, 1].copy()
                top = (numerator[:, 1] - bottom * units * levels[:, 0]).astype(np.float32)
            levels[:, axis], price = cheapest_rows(top, bottom, units, before.bases[:, axis] if before else None)
            prices += price
        bases = (np.add.accumulate(levels, axis=1) * units[:, None]).astype(np.float32)
        self.levels = Levels(levels, gain_levels, scales[:, 0])
        savings = np.add.reduce(bases * (numerator - denominator * bases / 2), axis=(1, 2))
        self._keep(savings >= prices + SCALE_NATS, problem, bases, gains)

    def _keep(self, chosen: Bools, problem: WeightedResiduals, bases: Floats, gains: Floats) -> None:
        """Take on new products in the chosen sources, and leave the others."""
        bases[~chosen] = 0
        self.products = problem.exchange(self.products, bases, gains)
        if not chosen.all():
            self.products = Products(self.products.sources[chosen], bases[chosen], gains[chosen])
            self.levels = Levels(*(part[chosen] for part in self.levels)) if self.levels else None
