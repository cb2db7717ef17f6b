"""A segment's stems in the SDR or the paper mode: the Wiener estimates, plus the waveform if there is one."""

from collections.abc import Sequence

import numpy as np

from iss_codec.codec.modes.factorised.model import NmfModel, source_axes, source_variances
from iss_codec.codec.segment import Segment
from iss_codec.codec.tools import basis
from iss_codec.codec.tools.equaliser import equalise
from iss_codec.codec.tools.overflow import finite
from iss_codec.codec.tools.refinement import band_magnitudes, correct, start_run
from iss_codec.codec.tools.waveform import Waveform
from iss_codec.codec.tools.wiener import apply_gains, filter_gains
from iss_codec.dsp import lapped
from iss_codec.nmf.guided import Mixture
from iss_codec.support.arrays import Floats

BINARY_FLOOR = 2.0**-40
"""Relative to the largest variance. Where binary factors are all 0, it shares the mixture equally."""


def synthesise(segment: Segment[NmfModel], mixture: Floats, sources: Sequence[int], index: int) -> Floats:
    """Return some sources' samples [len(sources), C, length] in a segment, from its folded mixture [C, length]."""
    stems = [segment.model.active[source] for source in sources]
    samples = estimate(segment.model, mixture, stems)
    if segment.waveform:
        add_waveform(samples, stems, segment.model, segment.waveform)
    return samples


def estimate(model: NmfModel, mixture: Floats, stems: Sequence[int]) -> Floats:
    """Return the Wiener estimates [len(stems), C, length] from a segment's folded mixture [C, length]."""
    grid, active = model.grid, model.active
    samples = np.zeros((len(stems), grid.channels, grid.length), np.float32)
    if not set(stems) & set(active):
        return samples
    spectrum = lapped.analyse_both(mixture, grid.hop)
    if model.equaliser:
        spectrum = equalise(spectrum, model.equaliser, grid.rate)
    gains = filter_gains(model_variances(model, spectrum), source_axes(model.sources, grid), grid.channels)
    for row, stem in zip(samples, stems, strict=True):
        if stem in active:
            filtered = apply_gains(gains[active.index(stem)], spectrum, grid.edges)
            row[:] = lapped.synthesise_both(filtered)[:, : grid.length]
    return samples


def add_waveform(samples: Floats, stems: Sequence[int], model: NmfModel, waveform: Waveform) -> None:
    """Add the coded errors to the estimates [len(stems), C, length], in place."""
    active = model.active
    errors = basis.expand(
        basis.dequantise(waveform.values[0]), waveform.posteriors[0], len(active), model.grid.channels
    )
    for row, stem in zip(samples, stems, strict=True):
        if stem in active:
            row += lapped.synthesise(errors[active.index(stem)])[:, : model.grid.length]


def model_variances(model: NmfModel, spectrum: Floats) -> Floats:
    """Return the variances [T, K, F] that the Wiener filter uses on this mixture."""
    factors = [source.dequantise(model.grid) for source in model.sources]
    if (model.refinement or model.correction) and any(len(gains) for _, gains in factors):
        factors = _refine(model, factors, spectrum)
    variances = source_variances(model.sources, model.grid, factors)
    if model.is_binary:
        variances /= variances.max() or 1
        variances += BINARY_FLOOR
    return variances


def _refine(model: NmfModel, factors: list[tuple[Floats, Floats]], spectrum: Floats) -> list[tuple[Floats, Floats]]:
    """Refine and correct all sources' factors. The NMF works on the root mean square of the axes, whose ratio stays."""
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
