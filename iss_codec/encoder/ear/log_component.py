"""One component of a log spectrogram, improved against a weighted squared error with or without rounding."""

import math
from dataclasses import dataclass

import numpy as np

from iss_codec.bitstream.ear.log_factors import MAX_SCALE, MIN_SCALE
from iss_codec.encoder.ear.walk_search import NAT_PRICE, cheapest_walk, difference_prices
from iss_codec.encoder.fit.solvers import add_outer, basis_terms, gain_terms
from iss_codec.model.ear.spectrogram import DIVISIONS
from iss_codec.model.scale import SCALE_DIVISIONS, from_code, to_code
from iss_codec.support.arrays import Floats, Ints

NEPERS = math.log(2) / DIVISIONS
"""What a scale of 1 adds to the natural logarithm of a variance."""
STEADY_SCALE = 28
"""The code of half an octave of variance, 1.5 dB."""
COARSENESS = 6.0
"""Theory gives 12 for plain rounding. The search skips the steps that do not pay, so they can be finer."""
SCALE_NATS = 6.0
MOST_LEVELS = 200
RIDGE = 1e-3


def _mean(row: Floats) -> float:
    """On rows this short, `mean` spends most of its time in Python, and other threads wait for it."""
    return float(np.add.reduce(row)) / len(row)


def _peak(row: Floats) -> float:
    return float(np.maximum.reduce(np.abs(row)))


def _solve(numerator: Floats, denominator: Floats) -> Floats:
    return numerator / (denominator + (RIDGE * _mean(denominator) + 1e-12))


def _choose_unit(numerator: Floats, denominator: Floats) -> float:
    """Return the step u at which a finer one's bits would just cancel its gain: den u^2 = COARSENESS nats."""
    largest = _peak(_solve(numerator, denominator))
    return max(math.sqrt(COARSENESS * NAT_PRICE) / (_mean(np.sqrt(denominator)) + 1e-6), largest / MOST_LEVELS)


@dataclass(eq=False)
class LogComponent:
    """basis [C, F] x gain [T], in nepers. Updates keep the caller's residuals [C, F, T] up to date.

    The second axis is sent as a difference from the first, so a stem that keeps its image pays for one spectrum.
    """

    basis: Floats
    gain: Floats
    basis_levels: Ints | None = None
    gain_levels: Ints | None = None
    scale: int = STEADY_SCALE

    def add_to(self, values: Floats, sign: float = 1.0) -> None:
        add_outer(_rows(values), self.basis.ravel(), self.gain[None], sign)

    def update_steady(self, weights: Floats, residuals: Floats, rounded: bool) -> None:
        """Solve for the basis of a component whose gain is 1 throughout. Every band gets its level, heard or not."""
        self.add_to(residuals)
        numerator, denominator = self._basis_terms(weights, residuals)
        unit = float(from_code(self.scale, SCALE_DIVISIONS)) * NEPERS
        self.basis = np.clip(numerator / denominator, -30, 30)
        if rounded:
            levels = np.rint(self.basis / unit).astype(np.int32)
            self.basis_levels, self.basis = np.diff(levels, axis=0, prepend=0), (levels * unit).astype(np.float32)
        self.add_to(residuals, -1.0)

    def update(self, weights: Floats, residuals: Floats) -> bool:
        """Solve for the gain, then the basis. Return whether anything is left of the component."""
        self.add_to(residuals)
        gain = _solve(*self._gain_terms(weights, residuals))
        if not (peak := _peak(gain)):
            return False
        self.gain = gain / peak
        numerator, denominator = self._basis_terms(weights, residuals)
        terms = self._shared_terms(numerator, denominator)
        self.basis[:] = first = _solve(*terms)
        self.basis[1:] += (numerator[1:] - denominator[1:] * first) / (
            denominator[1:] + (0.02 * _mean(terms[1]) + 1e-12)
        )
        self.add_to(residuals, -1.0)
        return True

    def quantise(self, weights: Floats, residuals: Floats) -> bool:
        """Solve for the cheapest levels. Return whether the component pays for them."""
        self.add_to(residuals)
        terms = self._gain_terms(weights, residuals)
        gain_unit = _choose_unit(*terms)
        self.gain_levels, price = cheapest_walk(*terms, gain_unit, difference_prices(self.gain_levels))
        self.gain = (self.gain_levels * gain_unit).astype(np.float32)

        numerator, denominator = self._basis_terms(weights, residuals)
        terms = self._shared_terms(numerator, denominator)
        scale = to_code(_choose_unit(*terms) * gain_unit / NEPERS, SCALE_DIVISIONS)
        self.scale = min(max(int(scale), MIN_SCALE), MAX_SCALE)
        unit, rows = float(from_code(self.scale, SCALE_DIVISIONS)) * NEPERS / gain_unit, list[Ints]()
        for axis in range(len(self.basis)):
            if axis:
                terms = (numerator[1] - denominator[1] * unit * rows[0]).astype(np.float32), denominator[1]
            prices = difference_prices(None if self.basis_levels is None else self.basis_levels[axis])
            levels, row_price = cheapest_walk(*terms, unit, prices)
            rows.append(levels)
            price += row_price
        self.basis_levels = np.array(rows)
        self.basis = (np.add.accumulate(self.basis_levels) * unit).astype(np.float32)
        if (self.basis * (numerator - denominator * self.basis / 2)).sum() < price + SCALE_NATS:
            return False
        self.add_to(residuals, -1.0)
        return True

    def _gain_terms(self, weights: Floats, residuals: Floats) -> tuple[Floats, Floats]:
        """Return (sum w r b, sum w b^2), each [T]. With time last, the NMF's two kernels swap their parts."""
        numerator, denominator = basis_terms(_rows(weights), _rows(residuals), self.basis.ravel())
        return numerator[0], denominator[0]

    def _basis_terms(self, weights: Floats, residuals: Floats) -> tuple[Floats, Floats]:
        """Return (sum w r g, sum w g^2), each [C, F]."""
        numerator, denominator = gain_terms(_rows(weights), _rows(residuals), self.gain[None])
        return numerator.reshape(self.basis.shape), denominator.reshape(self.basis.shape)

    def _shared_terms(self, numerator: Floats, denominator: Floats) -> tuple[Floats, Floats]:
        """Return the terms [F] for moving both axes together."""
        return np.add.reduce(numerator - denominator * (self.basis - self.basis[0])), np.add.reduce(denominator)


def _rows(values: Floats) -> Floats:
    return values.reshape(1, -1, values.shape[-1])
