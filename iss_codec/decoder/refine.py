"""Guided refinement and the residual model: from the transmitted factors and the mixture to better variances."""

import numpy as np

from iss_codec.decoder.overflow import finite
from iss_codec.dsp.bands import band_means
from iss_codec.model import prior
from iss_codec.model.structure import REFINEMENT_FLOORS, Correction, Grid, Model, Refinement
from iss_codec.nmf.constraints import dequantise_targets
from iss_codec.nmf.guided import WEIGHTS, Guidance, GuidedRun, Mixture
from iss_codec.support.arrays import Floats

BINARY_FLOOR = 2.0**-40
"""Relative to the largest variance. Where binary factors are all 0, it shares the mixture equally."""


def band_magnitudes(spectrum: Floats, grid: Grid) -> Floats:
    """Return the root mean square [F, T] of a spectrum [2 parts, C, T, hop] over parts, channels and each band."""
    return np.sqrt(band_means(np.square(spectrum, dtype=np.float64).mean(axis=(0, 1)), grid.edges)).T


def start_run(mixture: Mixture, bases: Floats, gains: Floats, refinement: Refinement) -> GuidedRun:
    """Set up the decoder's NMF from bases [F, I] and gains [I, T]."""
    constraint, targets = refinement.constraint, None
    if constraint and refinement.targets is not None:
        targets = dequantise_targets(constraint.measure, refinement.targets)
    weight, floor = WEIGHTS[refinement.weight], REFINEMENT_FLOORS[refinement.floor]
    guidance = Guidance(refinement.beta, refinement.iterations, constraint, weight, floor)
    return GuidedRun(mixture, bases, gains, guidance, targets)


def correct(bases: Floats, gains: Floats, correction: Correction) -> tuple[Floats, Floats]:
    """Return B 2 ** steps and G 2 ** steps."""
    return bases * np.exp2(correction.bases.T), gains * np.exp2(correction.gains)


def model_variances(model: Model, spectrum: Floats) -> Floats:
    """Return the variances [T, K, F] that the Wiener filter uses on this mixture."""
    factors = [prior.dequantise(source, model.grid) for source in model.sources]
    if (model.refinement or model.correction) and any(len(gains) for _, gains in factors):
        factors = _refine(model, factors, spectrum)
    variances = prior.variances(model.sources, model.grid, factors)
    if model.is_binary:
        variances /= variances.max() or 1
        variances += BINARY_FLOOR
    return variances


def _refine(model: Model, factors: list[tuple[Floats, Floats]], spectrum: Floats) -> list[tuple[Floats, Floats]]:
    """The NMF sees one spectrum a component, the root mean square of its axes, and the axes keep their ratio."""
    by_axis, gains = (np.concatenate(part) for part in zip(*factors, strict=True))
    pooled = np.sqrt(np.square(by_axis).mean(axis=1, keepdims=True))
    ratios = np.divide(by_axis, pooled, out=np.ones_like(by_axis), where=pooled > 0)
    bases = pooled[:, 0].T
    if model.refinement:
        run = start_run(Mixture(finite(band_magnitudes(spectrum, model.grid))), bases, gains, model.refinement)
        run.advance(model.refinement.iterations)
        bases, gains = run.factors()
    if model.correction:
        bases, gains = correct(bases, gains, model.correction)
    splits = np.cumsum([len(own) for _, own in factors])[:-1]
    parts = np.ascontiguousarray(ratios * bases.T[:, None]), np.ascontiguousarray(gains, np.float64)
    return list(zip(*(np.split(part, splits) for part in parts), strict=True))
