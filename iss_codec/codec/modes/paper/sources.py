"""The source model, and the binary start and constraint targets that are cut from it (sections III-A and IV-C)."""

import math
from dataclasses import dataclass

import numpy as np

from iss_codec.codec.format import limits
from iss_codec.codec.modes.paper.analysis import SegmentAnalysis
from iss_codec.nmf.ard import rank_components, share_components
from iss_codec.nmf.constraints import Constraint, measure_rows, quantise_targets
from iss_codec.nmf.initialise import balance
from iss_codec.support.arrays import Floats, Ints

PAPER_SIZES = (2, 3, 4, 5, 10, 15, 20, 30)
"""I / M, the mean number of components to a source."""
MEAN = math.inf
"""Stands for the threshold at each component's own mean."""
KEEP_ALL = -math.inf
"""Sets every entry to 1, which costs next to nothing."""
PAPER_THRESHOLDS = (-15.0, -30.0, -60.0, MEAN)
"""In dB below the greatest entry of the factor."""
_HEADROOM = 1.5
"""ARD may give one source this many times the largest I / M."""
_ARD_ITERATIONS = 30


@dataclass(frozen=True)
class SourceFactors:
    """The balanced bases [F, I] and gains [I, T] of all the sources, `counts` components from each in turn."""

    bases: Floats
    gains: Floats
    counts: list[int]

    def targets(self, constraint: Constraint | None) -> Ints | None:
        """Return the 8-bit codes of t_i = c(g_i) (eq. 15), if the constraint takes any."""
        if constraint is None or not constraint.needs_targets:
            return None
        values = measure_rows(constraint.measure, constraint.rows(self.bases, self.gains))
        return quantise_targets(constraint.measure, values)


class RankedSources:
    """A segment's source models of any I / M up to `largest`, from one ARD run on each source."""

    def __init__(self, analysis: SegmentAnalysis, largest: int) -> None:
        self._most = limits.most_components(analysis.grid)
        candidates = min(math.ceil(_HEADROOM * largest), limits.MAX_COMPONENTS)
        self._ranked = [rank_components(source, candidates, _ARD_ITERATIONS) for source in analysis.sources]
        self._models: dict[int, SourceFactors] = {}

    def __getitem__(self, size: int) -> SourceFactors:
        if size not in self._models:
            counts = share_components(self._ranked, min(size * len(self._ranked), self._most))
            bases, gains = zip(*(own.reduced(n) for own, n in zip(self._ranked, counts, strict=True)), strict=True)
            self._models[size] = SourceFactors(*balance(np.hstack(bases), np.vstack(gains)), counts)
        return self._models[size]


def binarise(rows: Floats, threshold: float, contrast: float) -> Ints:
    """Return 1 where a factor [I, N] passes the threshold, once each column is divided by its peak ** contrast.

    Contrast 0 is the paper's rule. At 1 the bits tell which components lead in each band or frame, and none is spent
    on how loud that band or frame is, which the decoder sees in the mixture.
    """
    peaks = rows.max(axis=0, initial=0).astype(np.float64)
    scaled = rows / np.where(peaks > 0, peaks, 1) ** contrast
    if threshold == MEAN:
        return (scaled > scaled.mean(axis=1, keepdims=True)).astype(np.uint8)
    return (scaled >= 10 ** (threshold / 20) * scaled.max(initial=0)).astype(np.uint8)
