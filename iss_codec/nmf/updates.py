"""Multiplicative updates for X [F, T] ~ B [F, I] @ G [I, T] under any beta-divergence, in float32.

The cost is d(X + e | B @ G + e), where the floor e is a fixed share of the mean of X. The work is done on X divided
by its mean, so the level does not matter. Entries of a factor that start at zero stay zero, and no others become zero.
The products are BLAS calls on one tile of X at a time, so that the model B @ G stays in the processor's cache.
Their last bits depend on the number of BLAS threads, so the API and the commands hold `single_blas_thread`.
"""

import math
from itertools import pairwise, product

import numpy as np

from iss_codec.nmf.divergence import majorisation_exponent
from iss_codec.support.arrays import Floats

FLOOR = 1e-9
SMALLEST = np.float32(1e-12)
"""The least non-zero entry of a factor, for data with mean 1. A product of three is not yet denormal."""
LARGEST = np.float32(1e9)
"""The greatest entry of a factor. Sums of products of three do not overflow."""
TILE_SIDE = 400
_FLOAT32_MAX = float(np.finfo(np.float32).max)

Penalty = tuple[Floats | float, Floats | float]
"""The positive and negative terms of a penalty's gradient. Both are non-negative and broadcast to the factor."""


class Observation:
    """X / level + floor as `tiles` of (bands, frames, cells), with `level` the mean of X. Threads may share it."""

    def __init__(self, data: Floats, floor: float = FLOOR) -> None:
        if not 1e-15 <= floor <= 1:
            raise ValueError(f"the floor is {floor}; it must be from 1e-15 to 1")
        self.shape = data.shape
        self.floor = float(floor)
        self.level = float(data.mean(dtype=np.float64)) if data.size else 0.0
        if not math.isfinite(self.level) or data.min(initial=0) < 0:
            raise ValueError("the matrix to factorise must be finite and non-negative")
        scale = np.float64(1 / (self.level or 1))
        self.tiles = [
            (bands, frames, (data[bands, frames] * scale + floor).astype(np.float32, order="C"))
            for bands, frames in product(*map(_tile_ranges, data.shape))
        ]


class Factor:
    """B.T or G, scaled for data with mean 1: row i of `values` times unit[i] is component i.

    `with_floor` has one more row, of sqrt(floor), so that the product of the two factors includes the floor.
    """

    def __init__(self, rows: Floats, unit: Floats, floor: float) -> None:
        self.unit = unit[:, None]
        self.with_floor = np.full((len(rows) + 1, rows.shape[1]), math.sqrt(floor), np.float32)
        self.values = self.with_floor[:-1]
        scaled = rows / np.where(self.unit > 0, self.unit, np.inf)
        self.values[:] = np.where(scaled > 0, np.clip(scaled, SMALLEST, LARGEST), 0)
        self._ceiling = LARGEST * (scaled > 0).astype(np.float32, order="C")

    def multiply(self, ratio: Floats) -> None:
        """Multiply by a ratio [I, N] in place. Zeros stay, and all else, NaN too, ends from SMALLEST to LARGEST."""
        self.values *= ratio
        np.minimum(np.fmax(self.values, SMALLEST, out=self.values), self._ceiling, out=self.values)

    def rows(self) -> Floats:
        """Return a float32 copy [I, N] in the caller's units."""
        return np.minimum(self.values * self.unit, _FLOAT32_MAX).astype(np.float32)

    def sums(self) -> Floats:
        """Return the sum [I] of each component in the caller's units."""
        return self.values.sum(axis=1) * self.unit[:, 0]


class Factorisation:
    """A run of updates from given factors, which are copied. B @ G should start within about 1e12 times the data."""

    def __init__(
        self, data: Floats | Observation, bases: Floats, gains: Floats, beta: float, exponent: float | None = None
    ) -> None:
        """Prepare a run. The exponent on each update's ratio defaults to the one that never raises the cost."""
        self._data = data if isinstance(data, Observation) else Observation(data)
        check_factors(self._data, bases, gains)
        self._beta = float(beta)
        self._exponent = float(majorisation_exponent(beta) if exponent is None else exponent)
        basis_unit = _balancing_unit(bases, gains, self._data.level)
        self.basis_factor = Factor(bases.T, basis_unit, self._data.floor)
        self.gain_factor = Factor(gains, self._data.level / basis_unit, self._data.floor)

    @property
    def bases(self) -> Floats:
        """A copy of B [F, I]."""
        return np.ascontiguousarray(self.basis_factor.rows().T)

    @property
    def gains(self) -> Floats:
        """A copy of G [I, T]."""
        return self.gain_factor.rows()

    def update_bases(self, penalty: Penalty | None = None) -> None:
        """Update B once (Rohlfing and Becker, eq. 7), with penalty terms [F, I] in the units of the caller's cost."""
        if penalty is not None:
            shape = self.basis_factor.values.T.shape
            penalty = np.broadcast_to(penalty[0], shape).T, np.broadcast_to(penalty[1], shape).T
        self._penalised_step(self.basis_factor, penalty)

    def update_gains(self, penalty: Penalty | None = None) -> None:
        """Update G once (eq. 8), with penalty terms [I, T] in the units of the caller's cost."""
        self._penalised_step(self.gain_factor, penalty)

    def iterate(self, iterations: int) -> None:
        """Update B and then G, `iterations` times."""
        for factor in (self.basis_factor, self.gain_factor) * iterations:
            self.step(factor)

    @np.errstate(all="ignore")
    def step(self, moving: Factor, penalty: Floats | None = None) -> None:
        """Multiply a factor by ((negative + P-) / (positive + P+))^exponent, or by 1 where the denominator is 0.

        `penalty` [2, I, N] is (P+, P-) in the factor's scaled units.
        """
        positive, negative = self._gradient_terms(moving)
        if penalty is not None:
            positive, negative = positive + penalty[0], negative + penalty[1]
        negative /= positive
        if not positive.min(initial=1) > 0:
            negative = np.where(positive > 0, negative, 1)
        moving.multiply(negative if self._exponent == 1 else negative**self._exponent)

    def _gradient_terms(self, moving: Factor) -> tuple[Floats, Floats]:
        """Return B.T @ V^(beta - 1) and B.T @ (X V^(beta - 2)) for G, with V the model, or their like for B.T.

        Both broadcast to [I, N]. For beta = 1 or 2 the first needs no pass over the tiles.
        """
        bases, gains, beta = self.basis_factor, self.gain_factor, self._beta
        fixed = gains if moving is bases else bases
        positive, negative = np.zeros((2, *moving.values.shape), np.float32)

        def add(total: Floats, cells: Floats, bands: slice, frames: slice) -> None:
            if moving is bases:
                total[:, bands] += gains.values[:, frames] @ cells.T
            else:
                total[:, frames] += bases.values[:, bands] @ cells

        for bands, frames, data in self._data.tiles:
            if beta == 2:
                add(negative, data, bands, frames)
                continue
            model = bases.with_floor[:, bands].T @ gains.with_floor[:, frames]
            if beta == 1:
                add(negative, np.divide(data, model, out=model), bands, frames)
                continue
            ratio = data / model
            power = np.divide(1, model, out=model) if beta == 0 else model ** (beta - 1)
            add(positive, power, bands, frames)
            add(negative, np.multiply(ratio, power, out=ratio), bands, frames)
        if beta == 1:
            positive = fixed.values.sum(axis=1, keepdims=True)
        elif beta == 2:
            positive = fixed.values @ fixed.with_floor.T @ moving.with_floor
        return positive, negative

    def _penalised_step(self, moving: Factor, penalty: Penalty | None) -> None:
        scaled = None
        if penalty is not None and self._data.level > 0:
            scaled, scale = np.empty((2, *moving.values.shape), np.float32), moving.unit / self._data.level**self._beta
            scaled[0], scaled[1] = (np.minimum(term * scale, _FLOAT32_MAX) for term in penalty)
        self.step(moving, scaled)


def factorise(
    data: Floats | Observation, bases: Floats, gains: Floats, beta: float, iterations: int
) -> tuple[Floats, Floats]:
    """Return new float32 (B, G) after `iterations` updates of each, B first."""
    run = Factorisation(data, bases, gains, beta)
    run.iterate(iterations)
    return run.bases, run.gains


def check_factors(data: Observation, bases: Floats, gains: Floats) -> None:
    """Raise ValueError unless the factors fit the data and are finite and non-negative."""
    if bases.shape != (data.shape[0], len(gains)) or gains.shape != (len(gains), data.shape[1]):
        raise ValueError(f"factors of shapes {bases.shape} and {gains.shape} do not multiply to {data.shape}")
    if not all(factor.min(initial=0) >= 0 and factor.max(initial=0) < np.inf for factor in (bases, gains)):
        raise ValueError("the factors must be finite and non-negative")


def _balancing_unit(bases: Floats, gains: Floats, level: float) -> Floats:
    """Return the u [I] that gives each component the same peak in B / u as in G u / level."""
    basis_peak = bases.max(axis=0, initial=0).astype(np.float64)
    gain_peak = gains.max(axis=1, initial=0).astype(np.float64) / (level or 1)
    return np.sqrt(np.where(basis_peak > 0, basis_peak, 1) / np.where(gain_peak > 0, gain_peak, 1))


def _tile_ranges(size: int) -> list[slice]:
    """Split range(size) evenly into the fewest slices of at most TILE_SIDE."""
    edges = np.linspace(0, size, math.ceil(size / TILE_SIDE) + 1).round().astype(int)
    return [slice(start, stop) for start, stop in pairwise(edges.tolist())]
