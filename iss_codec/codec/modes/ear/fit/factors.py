"""Fitting the log factors of every source in one zone together, so that the zone costs least."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iss_codec.codec.modes.ear.fit.component import LogComponent
from iss_codec.codec.modes.ear.fit.costs import ZoneTargets, linearise
from iss_codec.codec.modes.ear.fit.least_squares import Products, WeightedResiduals
from iss_codec.codec.modes.ear.model import LogFactors
from iss_codec.support.arrays import Floats, Ints

LARGEST_LOG = 30.0
SPARE_VECTORS = 6


@dataclass(frozen=True)
class Schedule:
    """The most components of a source, and the rounds before and after they are rounded."""

    components: int
    rounds: int
    rounded_rounds: int


def fit_log_factors(cells: ZoneTargets, angles: Sequence[Ints], schedule: Schedule) -> list[LogFactors]:
    """Start from the principal components of the weighted target, and improve each in turn against fresh weights."""
    _, bands, frames = cells.powers.shape
    weights, residuals, model = np.empty((3, *cells.powers.shape), np.float32)
    linearise(cells, cells.powers, weights, residuals)
    np.log(cells.powers + np.float32(0.02) * cells.maskers + np.float32(0.1) * cells.faintest[:, None], out=residuals)
    shape = len(angles), -1, bands, frames
    problem = WeightedResiduals(weights.reshape(shape), residuals.reshape(shape))
    steady, *components = _first_components(problem, schedule.components)
    for stage in range(-schedule.rounds, schedule.rounded_rounds):
        if stage > 1 - schedule.rounds:
            _render([steady, *components], model.reshape(shape))
            linearise(cells, model, weights, residuals)
        for component in components:
            (component.quantise if stage >= 0 else component.update)(problem)
        components = [component for component in components if len(component.products.sources)]
        steady.update_steady(problem, rounded=stage >= 0)
    return [_factors([steady, *components], source, own) for source, own in enumerate(angles)]


def _first_components(problem: WeightedResiduals, count: int) -> list[LogComponent]:
    """Return the steady component, and principal ones with no gain yet. The residuals hold the target's logarithm."""
    sources, channels, bands, frames = problem.weights.shape
    everyone, shape = np.arange(sources), (sources, channels, bands)
    steady = LogComponent(Products(everyone, np.zeros(shape, np.float32), np.ones((sources, frames), np.float32)))
    steady.update_steady(problem, rounded=False)
    weighted = (np.sqrt(problem.weights) * problem.residuals).reshape(sources, -1, frames)
    vectors = principal_vectors(weighted, min(count, frames - 1))
    usual = np.sqrt(problem.weights.mean(axis=3))
    bases = vectors.reshape(-1, *shape) / (usual + 0.1 * usual.mean((1, 2), keepdims=True))
    bases = np.ascontiguousarray(bases / np.abs(bases).max(axis=(2, 3), keepdims=True), np.float32)
    return [steady, *(LogComponent(Products(everyone, own, np.zeros((sources, frames), np.float32))) for own in bases)]


def principal_vectors(matrices: Floats, count: int) -> Floats:
    """Return about the `count` leading left singular vectors [count, S, M] of matrices [S, M, T].

    This is subspace iteration from a fixed random start (Halko, Martinsson and Tropp, 2011). The fit refines them.
    """
    start = np.random.default_rng(0).standard_normal((matrices.shape[2], count + SPARE_VECTORS), np.float32)
    basis = np.linalg.qr(matrices @ start).Q
    basis = np.linalg.qr(matrices @ (matrices.mT @ basis)).Q
    reduced = (basis.mT @ matrices).astype(np.float64)
    return (basis @ np.linalg.eigh(reduced @ reduced.mT)[1]).transpose(2, 0, 1)[::-1][:count]


def _render(components: list[LogComponent], out: Floats) -> None:
    """Write exp(sum basis gain) to out [S, C, F, T]."""
    count, (sources, channels, bands, frames) = len(components), out.shape
    bases, gains = (
        np.zeros((sources, count, channels, bands), np.float32),
        np.zeros((sources, count, frames), np.float32),
    )
    for number, products in enumerate(component.products for component in components):
        bases[products.sources, number], gains[products.sources, number] = products.bases, products.gains
    np.matmul(bases.reshape(sources, count, -1).mT, gains, out=out.reshape(sources, -1, frames))
    np.exp(np.clip(out, -LARGEST_LOG, LARGEST_LOG, out=out), out=out)


def _factors(components: list[LogComponent], source: int, angles: Ints) -> LogFactors:
    """Gather one source's levels. The steady component comes first, and its gain is not sent."""
    own = [
        [part[place] for part in component.levels or ()]
        for component in components
        for place in np.flatnonzero(component.products.sources == source)
    ]
    bases, gains, scales = map(np.array, zip(*own, strict=True))
    return LogFactors(bases, gains[1:], scales, angles)
