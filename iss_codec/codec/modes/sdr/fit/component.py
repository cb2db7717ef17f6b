"""One NMF component, improved against a weighted squared error with or without quantisation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iss_codec.codec.format.scale import SCALE_DIVISIONS, from_code, to_code
from iss_codec.codec.modes.sdr.fit.solvers import LEVELS, add_outer, basis_terms, cheapest_levels, gain_terms, solve
from iss_codec.codec.modes.sdr.model import MAX_LEVEL
from iss_codec.support.arrays import Floats, Ints

NAT_PRICE = 0.65
"""What a nat of the factors is charged. It is under 1 since the real contexts beat the prices below."""
COARSENESS = 4.0
"""Theory gives 3 for independent entries (see `choose_unit`); neighbours are correlated."""
SCALE_NATS = 6.0
TINY = 1e-20


def transition_prices(rows: Sequence[Ints]) -> Floats:
    """Return the price [before, after] of each level, from how often it follows the one before in these rows."""
    levels = np.arange(LEVELS)
    counts = np.exp(-np.abs(levels - levels[:, None]) / (0.6 + 0.12 * levels[:, None]))
    counts[0, 0] = 3
    counts *= 20 / counts.sum(axis=1, keepdims=True)
    seen = np.concatenate([np.zeros(1, np.int32), *rows])
    counts += np.bincount(seen[:-1] * LEVELS + seen[1:], minlength=LEVELS * LEVELS).reshape(LEVELS, LEVELS)
    return (-NAT_PRICE * np.log(counts / counts.sum(axis=1, keepdims=True))).astype(np.float32)


def choose_unit(numerator: Floats, denominator: Floats) -> float:
    """Return the u of values u q^2 at which a finer quantiser's bits would just cancel its gain.

    The step at x is 2 sqrt(u x), so rounding costs sum(den u x) / 6, and each entry that matters costs -log(u) / 2.
    """
    ideal = np.maximum(numerator, 0, dtype=np.float64) / (denominator + TINY)
    worth = denominator * ideal * ideal
    unit = COARSENESS * NAT_PRICE * (worth / (worth + 4 * NAT_PRICE)).sum() / ((denominator * ideal).sum() + TINY)
    return float(np.clip(max(unit, (ideal * (worth > 4)).max() / MAX_LEVEL**2), 1e-9, 1e9))


@dataclass(eq=False)
class Component:
    """basis [C, F] x gain [T], in units of the water level. Updates keep the caller's residuals up to date."""

    basis: Floats
    gain: Floats
    basis_levels: Ints | None = None
    gain_levels: Ints | None = None
    gain_unit: float = 1.0
    scale: int = 0

    def update(self, weights: Floats, residuals: Floats) -> bool:
        """Solve for the gain, then the basis (weighted HALS). Return whether anything is left of the component."""
        add_outer(residuals, self.gain, self.basis, 1.0)
        gain = solve(*gain_terms(weights, residuals, self.basis))
        if not gain.any():
            return False
        self.gain = gain / gain.max()
        numerator, denominator = basis_terms(weights, residuals, self.gain)
        self.basis = solve(numerator.ravel(), denominator.ravel()).reshape(self.basis.shape)
        add_outer(residuals, self.gain, self.basis, -1.0)
        return True

    def quantise(
        self, weights: Floats, residuals: Floats, prices: tuple[Floats, Floats], water: float, settle: bool
    ) -> bool:
        """Solve for the cheapest levels. Return whether the component pays for them.

        Until the fit is told to `settle`, the quantisers' resolution is chosen afresh.
        """
        add_outer(residuals, self.gain, self.basis, 1.0)
        numerator, denominator = gain_terms(weights, residuals, self.basis)
        if not settle:
            self.gain_unit = choose_unit(numerator, denominator)
        self.gain_levels, gain_price = cheapest_levels(numerator, denominator, self.gain_unit, prices[1])
        self.gain = (self.gain_unit * self.gain_levels**2).astype(np.float32)

        numerator, denominator = (term.ravel() for term in basis_terms(weights, residuals, self.gain))
        if settle and self.basis_levels is not None:
            shape = self.basis_levels**2.0
            unit = (numerator * shape).sum() / ((denominator * shape * shape).sum() + TINY)
        else:
            unit = choose_unit(numerator, denominator)
        self.scale = int(to_code(unit * self.gain_unit * water, SCALE_DIVISIONS))
        unit = float(from_code(self.scale, SCALE_DIVISIONS)) / (self.gain_unit * water)
        self.basis_levels, basis_price = cheapest_levels(numerator, denominator, unit, prices[0])
        basis = (unit * self.basis_levels**2).astype(np.float32)
        self.basis = basis.reshape(self.basis.shape)
        if (basis * (numerator - denominator * basis / 2)).sum() < gain_price + basis_price + SCALE_NATS:
            return False
        add_outer(residuals, self.gain, self.basis, -1.0)
        return True
