"""Multiplicative updates for X [F, T] ~ B [F, I] @ G [I, T] under any beta-divergence, in float32.

The cost is d(X + e | B @ G + e), where the floor e is a fixed share of the mean of X. The work is done on X divided
by its mean, so the level does not matter. Entries of a factor that start at zero stay there; no others reach it.
"""

import math
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from iss_codec.nmf.divergence import majorisation_exponent
from iss_codec.nmf.kernels import LARGEST, SMALLEST, summarise, update_strips
from iss_codec.nmf.tiles import LANES, ROWS
from iss_codec.support.arrays import Floats

FLOOR = 1e-9
CACHE_LINE = 16
"""In float32 values."""
_FLOAT32_MAX = float(np.finfo(np.float32).max)

Penalty = tuple[Floats | float, Floats | float]
"""The positive and negative terms of a penalty's gradient. Both are non-negative and broadcast to the factor."""


class Observation:
    """X [F, T], divided by its mean `level` and laid out for the kernel. Runs and threads may share it."""

    def __init__(self, data: Floats, floor: float = FLOOR) -> None:
        if not 1e-15 <= floor <= 1:
            raise ValueError(f"the floor is {floor}; it must be from 1e-15 to 1")
        self.shape = data.shape
        self.floor = float(floor)
        self.level = float(data.mean(dtype=np.float64)) if data.size else 0.0
        if not math.isfinite(self.level) or data.min(initial=0) < 0:
            raise ValueError("the matrix to factorise must be finite and non-negative")
        scaled = np.empty(data.shape, np.float32)
        np.multiply(data, np.float64(1 / (self.level or 1)), out=scaled, casting="same_kind")
        scaled += np.float32(floor)
        self.by_frame = _strips(scaled)
        self.by_band = _strips(scaled.T)


class Factor:
    """B.T or G as the kernel holds it. Row i of `values`, up to `size`, times unit[i] is component i."""

    def __init__(self, rows: Floats, unit: Floats, strips: Floats) -> None:
        count, self.size = rows.shape
        self.unit = unit[:, None]
        self.strips = strips
        # An odd number of cache lines to a row keeps the rows from competing for the same cache sets.
        width = _round_up(len(strips) * LANES, 2 * CACHE_LINE) + CACHE_LINE
        self.values = _aligned_zeros(count, width)
        self.penalty = _aligned_zeros(2, count, width)
        scaled = rows / np.where(self.unit > 0, self.unit, np.inf)
        self.values[:, : self.size] = np.where(scaled > 0, np.clip(scaled, SMALLEST, LARGEST), 0)

    def rows(self) -> Floats:
        """Return a float32 copy [I, size] in the caller's units."""
        return np.minimum(self.values[:, : self.size] * self.unit, _FLOAT32_MAX).astype(np.float32)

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
        self.basis_factor = Factor(bases.T, basis_unit, self._data.by_band)
        self.gain_factor = Factor(gains, self._data.level / basis_unit, self._data.by_frame)
        self._sums = _aligned_zeros(len(gains))
        self._gram = _aligned_zeros(len(gains), _round_up(len(gains), ROWS))
        self._scratch = [self._new_scratch()]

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
            shape = self._data.shape[0], len(self._sums)
            penalty = np.broadcast_to(penalty[0], shape).T, np.broadcast_to(penalty[1], shape).T
        self._penalised_step(self.basis_factor, penalty)

    def update_gains(self, penalty: Penalty | None = None) -> None:
        """Update G once (eq. 8), with penalty terms [I, T] in the units of the caller's cost."""
        self._penalised_step(self.gain_factor, penalty)

    def iterate(self, iterations: int, threads: int = 1) -> None:
        """Update B and then G, `iterations` times. The result does not depend on the number of threads."""
        with ThreadPoolExecutor(max(threads - 1, 1)) as pool:
            for _ in range(iterations):
                self.step(self.basis_factor, pool, threads)
                self.step(self.gain_factor, pool, threads)

    def step(self, moving: Factor, pool: Executor | None = None, parts: int = 1) -> None:
        """Update one factor under its own `penalty`, which is in the kernel's units. The pool shares the parts."""
        fixed = (self.gain_factor if moving is self.basis_factor else self.basis_factor).values
        summarise(fixed, self._beta, self._sums, self._gram)
        arrays = moving.strips, fixed, self._sums, self._gram, moving.values, moving.penalty
        common = *arrays, self._beta, self._exponent, self._data.floor
        count = len(moving.strips)
        if pool is None or parts == 1:
            update_strips(*common, self._scratch[0], 0, count)
            return
        self._scratch += [self._new_scratch() for _ in range(len(self._scratch), parts)]
        shares = [(self._scratch[k], count * k // parts, count * (k + 1) // parts) for k in range(parts)]
        others = [pool.submit(update_strips, *common, *share) for share in shares[:-1]]
        update_strips(*common, *shares[-1])
        for other in others:
            other.result()

    def _penalised_step(self, moving: Factor, penalty: Penalty | None) -> None:
        if penalty is not None and self._data.level > 0:
            scale = moving.unit / self._data.level**self._beta
            for stored, term in zip(moving.penalty, penalty, strict=True):
                stored[:, : moving.size] = np.minimum(term * scale, _FLOAT32_MAX)
        self.step(moving)
        moving.penalty.fill(0)

    def _new_scratch(self) -> Floats:
        return _aligned_zeros(4, _round_up(len(self._sums) or 1, ROWS), LANES)


def factorise(
    data: Floats | Observation, bases: Floats, gains: Floats, beta: float, iterations: int, threads: int = 1
) -> tuple[Floats, Floats]:
    """Return new float32 (B, G) after `iterations` updates of each, B first."""
    run = Factorisation(data, bases, gains, beta)
    run.iterate(iterations, threads)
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


def _strips(matrix: Floats) -> Floats:
    """Cut a matrix [M, N] into strips [N / LANES, M, LANES], with zeros up to whole tiles."""
    rows, columns = matrix.shape
    strips = _aligned_zeros(_round_up(columns, LANES) // LANES, _round_up(rows, ROWS), LANES)
    for strip, start in zip(strips, range(0, columns, LANES), strict=True):
        strip[:rows, : columns - start] = matrix[:, start : start + LANES]
    return strips


def _aligned_zeros(*shape: int) -> Floats:
    """Return float32 zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + CACHE_LINE, np.float32)
    skip = -(memory.ctypes.data // memory.itemsize) % CACHE_LINE
    return memory[skip : skip + size].reshape(shape)


def _round_up(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple
