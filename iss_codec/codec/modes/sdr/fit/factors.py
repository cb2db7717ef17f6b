"""Fitting every source's level factors together, so that the whole segment costs least.

Each round reweighs the cells (costs.py) and updates each component once. Components are added while the factors
are still continuous, and removed, once they are quantised, when they do not pay for their bits.
"""

from collections.abc import Sequence
from typing import cast

import numpy as np

from iss_codec.codec.format.grid import GROUPS, Grid, envelope_gains
from iss_codec.codec.format.limits import MAX_COMPONENTS, most_components
from iss_codec.codec.format.scale import FLOOR_DIVISIONS, MAX_OCTAVES, from_code
from iss_codec.codec.modes.sdr.fit.component import TINY, Component, transition_prices
from iss_codec.codec.modes.sdr.fit.costs import reweigh
from iss_codec.codec.modes.sdr.fit.solvers import add_outer
from iss_codec.codec.modes.sdr.model import MAX_LEAK, LevelFactors
from iss_codec.codec.tools.direction_fit import axis_powers, choose_angles, group_sums
from iss_codec.codec.tools.posterior import directions
from iss_codec.codec.tools.quantiser import WATER_LEVEL
from iss_codec.support.arrays import Floats, Ints

FLOOR_SHARE = 0.3
"""A floor's share of the geometric mean of its group's magnitudes."""
LOWEST_FLOOR = 1e-3
LEAK_SHARE = 0.6
HOLD = 0.8
TRUST = 0.99
"""The model's share in the variance at which weights are taken. The target's keeps them finite where the model is 0."""
LEAST_WEIGHT = 0.1
INERTIA = 0.1
"""The cost is flat in a source that dominates a cell, so the fit could let it grow without end or vanish. The least
weight prevents the first. Inertia, a penalty on change from one round to the next, prevents the second."""


class SourceFit:
    """One source's magnitudes [C, T, F], in units of its water level, and its components so far."""

    def __init__(self, covariance: Floats, step: float, envelope: Ints, grid: Grid) -> None:
        self.grid, self.envelope, self.water = grid, envelope, step * WATER_LEVEL
        self.water_by_frame = self.water * envelope_gains(envelope, grid)
        covariance = covariance / np.square(self.water_by_frame)[:, None]
        groups = grid.group_of_band
        self.angles = choose_angles(covariance, grid, groups)
        self.target = np.sqrt(axis_powers(covariance, self.angles[groups], grid.channels)).astype(np.float32)
        self.leaks = choose_leaks(self.target, grid)
        logs = group_sums(np.log2(self.target[0] + 1e-9).mean(axis=0), groups) / np.bincount(groups)
        floors = np.maximum(FLOOR_SHARE * np.exp2(logs), LOWEST_FLOOR) * self.water
        self.floors = hold(np.clip(np.log2(floors), -MAX_OCTAVES, MAX_OCTAVES))
        self._floor = (from_code(self.floors, FLOOR_DIVISIONS) / self.water).astype(np.float32)
        basis = self.target.mean(axis=1)
        self.components = [Component(basis, self.target.sum(axis=(0, 2)) / (basis.sum() + np.float32(TINY)))]

    def render(self, model: Floats) -> None:
        """Write the model's magnitudes [C, T, F]."""
        model[0], model[1:] = self._floor[self.grid.group_of_band], 0
        for component in self.components:
            add_outer(model, component.gain, component.basis, 1.0)
        if self.grid.channels == 2:
            model += (0.5**self.leaks).astype(np.float32)[self.grid.group_of_band] * model[::-1]

    def grow(self, weights: Floats, residuals: Floats, count: int) -> None:
        """Start new components from frames that the model explains badly, though not from the very worst."""
        missed = (weights * np.square(np.maximum(residuals, 0))).sum(axis=(0, 2))
        for _ in range(count):
            frame = np.argsort(missed, kind="stable")[len(missed) * 97 // 100]
            missed[max(frame - 3, 0) : frame + 4] = 0
            self.components.insert(0, Component(np.maximum(residuals[:, frame], 0), np.zeros(len(missed), np.float32)))

    def factors(self) -> LevelFactors:
        grid, components = self.grid, self.components
        return LevelFactors(
            np.array([each.basis_levels for each in components], np.uint8).reshape(-1, grid.channels, grid.bands),
            np.array([each.gain_levels for each in components], np.uint8).reshape(-1, grid.frames),
            np.array([each.scale for each in components], np.int32),
            self.floors,
            self.leaks,
            self.angles,
            self.envelope,
        )


class _Weighting:
    """The weights of every source's cells, which follow the model from round to round."""

    def __init__(self, sources: Sequence[SourceFit], grid: Grid) -> None:
        self.target = np.stack([source.target for source in sources])
        self.model, self._weights = np.empty_like(self.target), np.zeros_like(self.target)
        self._widths = np.diff(grid.edges).astype(np.float64)
        angles = [source.angles[grid.group_of_band] for source in sources]
        self._columns = np.concatenate([directions(angle, grid.channels) for angle in angles])
        water = np.array([source.water_by_frame for source in sources])
        water /= water.max()
        self._water = np.repeat(water, grid.channels, axis=0)
        levels, power = np.square(water, dtype=np.float32)[:, None, :, None], np.square(self.target)
        mixture = (power * levels).sum(axis=(0, 1))
        widths = self._widths.astype(np.float32)
        self._least = LEAST_WEIGHT * widths / (1 + mixture / levels)
        self._inertia = INERTIA * widths * np.log1p(power)

    def update(self, trust: float) -> None:
        model, target, weights = (x.reshape(-1, *x.shape[2:]) for x in (self.model, self.target, self._weights))
        reweigh(model, target, self._columns, self._water, self._widths, trust, weights)

    def problem(self, source: int, damped: bool) -> tuple[Floats, Floats]:
        """Return one source's (weights, residuals)."""
        weights, model = self._weights[source] + self._least[source], self.model[source]
        residuals = self.target[source] - model
        if damped:
            residuals *= weights
            weights += self._inertia[source] / (1 + model * model)
            residuals /= weights
        return weights, residuals


def fit_factors(sources: Sequence[SourceFit], grid: Grid, components: int, rounds: int) -> list[LevelFactors]:
    """Run `rounds` continuous rounds and `rounds` x 2/3 quantised ones, with at most `components` for a source."""
    most = min(components, MAX_COMPONENTS, most_components(grid) // len(sources), grid.frames)
    births, quantised_rounds = -(-most // max(rounds - 4, 1)), max(2 * rounds // 3, 2)
    weighting = _Weighting(sources, grid)
    for stage in range(-rounds, quantised_rounds):
        for source, model in zip(sources, weighting.model, strict=True):
            source.render(model)
        weighting.update(0.5 if stage < 2 - rounds else TRUST)
        prices = _prices(sources)
        for number, source in enumerate(sources):
            weights, residuals = weighting.problem(number, damped=stage >= 0)
            if stage < -2 and len(source.components) < most:
                source.grow(weights, residuals, min(births, most - len(source.components)))
            if stage < 0:
                kept = [each for each in source.components if each.update(weights, residuals)]
            else:
                options = prices, source.water, stage >= 2
                kept = [each for each in source.components if each.quantise(weights, residuals, *options)]
            source.components = kept
    return [source.factors() for source in sources]


def _prices(sources: Sequence[SourceFit]) -> tuple[Floats, Floats]:
    quantised = [each for source in sources for each in source.components if each.gain_levels is not None]
    bases, gains = [each.basis_levels for each in quantised], [each.gain_levels for each in quantised]
    return transition_prices(cast(list[Ints], bases)), transition_prices(cast(list[Ints], gains))


def choose_leaks(magnitudes: Floats, grid: Grid) -> Ints:
    """Return each group's leak: a little under the usual ratio of the weaker axis to the stronger."""
    if grid.channels == 1:
        return np.zeros(GROUPS, np.int32)
    stronger, weaker = magnitudes.max(axis=0) + 1e-9, magnitudes.min(axis=0) + 1e-9
    weights = np.minimum(stronger, 2) ** 2
    octaves = (weights * np.log2(stronger / (LEAK_SHARE * weaker))).sum(axis=0)
    groups = grid.group_of_band
    return hold(np.clip(group_sums(octaves, groups) / group_sums(weights.sum(axis=0), groups), 1, MAX_LEAK))


def hold(values: Floats) -> Ints:
    """Round a series, repeating the last result while it is within HOLD: a repeat is the cheapest thing to code."""
    codes = np.rint(values).astype(np.int32)
    for n in range(1, len(codes)):
        if abs(values[n] - codes[n - 1]) < HOLD:
            codes[n] = codes[n - 1]
    return codes
