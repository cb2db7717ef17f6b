"""Fitting the log factors of every source in one zone together, so that the zone costs least."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iss_codec.encoder.ear.cell_costs import Cells, linearise
from iss_codec.encoder.ear.log_component import LogComponent
from iss_codec.model.ear.zones import LogFactors
from iss_codec.support.arrays import Floats, Ints

LARGEST_LOG = 30.0


@dataclass(frozen=True)
class Schedule:
    """The most components of a source, and the rounds before and after they are rounded."""

    components: int
    rounds: int
    rounded_rounds: int


def fit_log_factors(cells: Cells, angles: Sequence[Ints], schedule: Schedule) -> list[LogFactors]:
    """Start from the principal components of the weighted truth, and improve each in turn against fresh weights."""
    _, bands, frames = cells.powers.shape
    weights, residuals, model = np.empty((3, *cells.powers.shape), np.float32)
    linearise(cells, cells.powers, weights, residuals)
    np.log(cells.powers + np.float32(0.02) * cells.maskers + np.float32(0.1) * cells.faintest[:, None], out=residuals)
    by_source = [array.reshape(len(angles), -1, bands, frames) for array in (weights, residuals, model)]
    sources = [_SourceLogs(schedule.components, *arrays) for arrays in zip(*by_source, strict=True)]
    for stage in range(-schedule.rounds, schedule.rounded_rounds):
        if stage > 1 - schedule.rounds:
            for source in sources:
                source.render()
            linearise(cells, model, weights, residuals)
        for source in sources:
            source.improve(rounded=stage >= 0)
    return [source.factors(own) for source, own in zip(sources, angles, strict=True)]


class _SourceLogs:
    """One source's components, and its views [C, F, T] of the zone's weights, residuals and model."""

    def __init__(self, count: int, weights: Floats, residuals: Floats, model: Floats) -> None:
        """The residuals hold the truth's logarithm."""
        self._problem, self._model = (weights, residuals), model
        shape, frames = weights.shape[:2], weights.shape[2]
        self._steady = LogComponent(np.zeros(shape, np.float32), np.ones(frames, np.float32))
        self._steady.update_steady(weights, residuals, rounded=False)
        weighted = (np.sqrt(weights) * residuals).reshape(-1, frames)
        vectors = np.linalg.eigh((weighted @ weighted.T).astype(np.float64))[1].T[::-1][: min(count, frames - 1)]
        usual = np.sqrt(weights.mean(axis=2))
        bases = (vectors.reshape(-1, *shape) / (usual + 0.1 * usual.mean())).astype(np.float32)
        self._components = [LogComponent(basis / np.abs(basis).max(), np.zeros(frames, np.float32)) for basis in bases]

    def render(self) -> None:
        self._model[:] = self._steady.basis[..., None]
        for component in self._components:
            component.add_to(self._model)
        np.exp(np.clip(self._model, -LARGEST_LOG, LARGEST_LOG, out=self._model), out=self._model)

    def improve(self, rounded: bool) -> None:
        step = LogComponent.quantise if rounded else LogComponent.update
        self._components = [each for each in self._components if step(each, *self._problem)]
        self._steady.update_steady(*self._problem, rounded)

    def factors(self, angles: Ints) -> LogFactors:
        components = [self._steady, *self._components]
        gains = np.array([each.gain_levels for each in self._components], np.int32).reshape(-1, len(self._steady.gain))
        bases, scales = np.array([each.basis_levels for each in components]), [each.scale for each in components]
        return LogFactors(bases, gains, np.array(scales), angles)
