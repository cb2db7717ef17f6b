"""The residual model: whole octaves by which to move the refined factors, chosen for the filter's error and their bits.

The paper does not say how it finds them. Here each row of a factor in turn takes the sequence of steps with the least
error plus bits, by the Viterbi algorithm, while all the other rows stand still.
"""

from collections.abc import Sequence

import numpy as np

from iss_codec.codec.modes.factorised.synthesis import BINARY_FLOOR
from iss_codec.codec.modes.paper.analysis import SegmentAnalysis
from iss_codec.codec.tools.refinement import MAX_CORRECTION, Correction
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import fast

_STEPS = np.arange(-MAX_CORRECTION, MAX_CORRECTION + 1)
_GROWTH = np.exp2(_STEPS).astype(np.float32)
_CHANGE = np.abs(_STEPS[:, None] - _STEPS)
_BITS = (np.where(_CHANGE > 0, 4 + _CHANGE, 0) + 0.15 * (_STEPS != 0)).astype(np.float32)
"""Roughly what a step [column] costs after another [row]."""


class ResidualFit:
    """A correction to bases [F, I] and gains [I, T], improved one sweep at a time."""

    def __init__(self, analysis: SegmentAnalysis, bases: Floats, gains: Floats, counts: Sequence[int]) -> None:
        self._analysis = analysis
        self._magnitudes = analysis.magnitudes(bases, gains, counts)
        self._firsts = np.cumsum([0, *counts])
        self._bases, gains = np.array(bases.T, np.float32, order="C"), gains / np.float64(gains.max(initial=0) or 1)
        unscaled = self._bases.sum(axis=1, dtype=np.float64) @ gains.sum(axis=1)
        self._gains = (gains * (self._magnitudes.sum(dtype=np.float64) / (unscaled or 1))).astype(np.float32)
        self._steps = np.zeros(self._bases.shape, np.int32), np.zeros(gains.shape, np.int32)

    def sweep(self, importance: Floats, price: float) -> None:
        """Lower sum_j importance_j error_j + price x bits, for an importance [J] above 0 on some active stem."""
        analysis, greatest = self._analysis, importance[self._analysis.active].max()
        relative = np.zeros(len(self._magnitudes), np.float32)
        relative[: len(analysis.active)] = importance[analysis.active] / greatest
        bits = _BITS * np.float32(price / (greatest * analysis.unit))
        for source, magnitudes in enumerate(self._magnitudes):
            own = slice(*self._firsts[source : source + 2])
            terms = _other_sources(self._magnitudes, source, analysis.ideal, relative)
            factors = self._bases[own], self._gains[own], self._steps[0][own], self._steps[1][own]
            _fit_source(magnitudes, terms, analysis.power, relative[source], *factors, bits)

    def correction(self) -> Correction:
        """Return the steps as they stand."""
        return Correction(self._steps[0].copy(), self._steps[1].copy())

    def errors(self) -> Floats:
        """Return each stem's squared error [J] with them."""
        return self._analysis.errors(self._magnitudes / (self._magnitudes.max() or 1))


@fast
def _other_sources(magnitudes: Floats, source: int, ideal: Floats, importance: Floats) -> Floats:
    """Return [4, T, F]: over the other sources, sum v, sum u v^2 and sum u v ideal; then this one's u ideal."""
    sources, frames, bands = magnitudes.shape
    terms = np.zeros((4, frames, bands), np.float32)
    for j in range(sources):
        u, wanted = importance[j], ideal[min(j, len(ideal) - 1)]
        for t in range(frames):
            if j == source:
                for f in range(bands):
                    terms[3, t, f] = u * wanted[t, f]
                continue
            for f in range(bands):
                v = magnitudes[j, t, f] * magnitudes[j, t, f] + np.float32(BINARY_FLOOR)
                terms[0, t, f] += v
                terms[1, t, f] += u * v * v
                terms[2, t, f] += u * v * wanted[t, f]
    return terms


@fast
def _fit_source(
    magnitudes: Floats,
    terms: Floats,
    power: Floats,
    importance: float,
    bases: Floats,
    gains: Floats,
    basis_steps: Ints,
    gain_steps: Ints,
    bits: Floats,
) -> None:
    """Choose new steps for each of one source's rows, and apply them to the factors and magnitudes in place."""
    for i in range(len(gains)):
        for on_gains in (False, True):
            row, steps = (gains[i], gain_steps[i]) if on_gains else (bases[i], basis_steps[i])
            _add(magnitudes, bases[i], gains[i], -1)
            row /= _GROWTH[steps + MAX_CORRECTION]
            costs = _step_costs(magnitudes, terms, power, importance, bases[i], gains[i], on_gains)
            steps[:] = _cheapest_path(costs, bits) - MAX_CORRECTION
            row *= _GROWTH[steps + MAX_CORRECTION]
            _add(magnitudes, bases[i], gains[i], 1)


@fast
def _add(magnitudes: Floats, basis: Floats, gain: Floats, sign: int) -> None:
    for t in range(len(gain)):
        scale = np.float32(sign) * gain[t]
        for f in range(len(basis)):
            magnitudes[t, f] = max(magnitudes[t, f] + scale * basis[f], np.float32(0))


@fast
def _step_costs(
    rest: Floats, terms: Floats, power: Floats, importance: float, basis: Floats, gain: Floats, on_gains: bool
) -> Floats:
    """Return sum_j u_j power (W_j^2 - 2 W_j ideal_j) by [step, frame] or by [step, band], for one more component."""
    frames, bands = rest.shape
    costs, cells = np.zeros((len(_GROWTH), frames if on_gains else bands), np.float32), np.empty(bands, np.float32)
    for t in range(frames):
        for step in range(len(_GROWTH) if gain[t] > 0 else 0):
            scale = _GROWTH[step] * gain[t]
            for f in range(bands):
                magnitude = rest[t, f] + scale * basis[f]
                v = magnitude * magnitude + np.float32(BINARY_FLOOR)
                inverse = np.float32(1) / (terms[0, t, f] + v)
                squares, products = terms[1, t, f] + importance * v * v, terms[2, t, f] + terms[3, t, f] * v
                cells[f] = power[t, f] * inverse * (squares * inverse - np.float32(2) * products)
            if on_gains:
                total = np.float32(0)
                for f in range(bands):
                    total += cells[f]
                costs[step, t] = total
            else:
                for f in range(bands):
                    costs[step, f] += cells[f]
    return costs


@fast
def _cheapest_path(costs: Floats, moves: Floats) -> Ints:
    """Return the states s [N] with the least sum of costs[s_n, n] + moves[s_(n-1), s_n], starting from the middle."""
    states, size = costs.shape
    totals, origins = np.empty((size, states)), np.zeros((size, states), np.int32)
    totals[0] = moves[states // 2] + costs[:, 0].astype(np.float64)
    for n in range(1, size):
        for state in range(states):
            best, origin = totals[n - 1, state] + moves[state, state], state
            for before in range(states):
                if totals[n - 1, before] + moves[before, state] < best:
                    best, origin = totals[n - 1, before] + moves[before, state], before
            totals[n, state], origins[n, state] = best + costs[state, n], origin
    path = np.empty(size, np.int32)
    path[-1] = np.argmin(totals[-1])
    for n in range(size - 1, 0, -1):
        path[n - 1] = origins[n, path[n]]
    return path
