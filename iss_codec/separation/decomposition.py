"""From a factorisation of the mixture to sources that sum to it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from iss_codec.separation.analysis import Analysis
from iss_codec.support.arrays import Floats, Ints


class Decomposition(NamedTuple):
    """A mixture as K components, each owned by one source. Spectra [C or 1, F, K] @ gains [K, T] is its model."""

    analysis: Analysis
    spectra: Floats
    gains: Floats
    owners: Ints

    def shares(self, frames: range, sources: int) -> Floats:
        """Return M_j = S_j / sum_l S_l [J, C or 1, all bins, t], where S_j is the sum of source j's components.

        Bins above the model follow its top octave. Where the model is zero the shares are equal.
        """
        gains = self.gains[:, np.clip(frames, 0, self.gains.shape[1] - 1)]
        owned = (self.owners == source for source in range(sources))
        models = np.stack([self.spectra[..., mine] @ gains[mine] for mine in owned])
        modelled = models.shape[2]
        top_octave = models[:, :, modelled // 2 :].sum(axis=2, keepdims=True)
        above = np.repeat(_normalise(top_octave), self.analysis.window // 2 + 1 - modelled, axis=2)
        return np.concatenate([_normalise(models), above], axis=2)

    def blocks(self, sources: int) -> Iterator[Floats]:
        """Yield the sources in order of time, as float32 [J, C, n]."""
        for start, stop in self.analysis.spans():
            spectrum, frames = self.analysis.around(start, stop)
            shares = self.shares(frames, sources)
            yield np.stack([self.analysis.invert(share * spectrum, stop - start) for share in shares])

    def lowest_first(self, sources: int) -> "Decomposition":
        """Number the sources by their spectral centroids, so that blind results have an order. Empty ones come last."""
        amounts = self.spectra.sum(axis=0, dtype=np.float64) * self.gains.sum(axis=1)
        totals = amounts @ (self.owners[:, None] == np.arange(sources))
        sums = totals.sum(axis=0)
        centroids = np.divide(np.arange(len(totals)) @ totals, sums, out=np.full(sources, np.inf), where=sums > 0)
        return self._replace(owners=centroids.argsort().argsort()[self.owners])


def of_silence(analysis: Analysis) -> Decomposition:
    """Return the decomposition that has no components."""
    spectra, gains = np.zeros((1, analysis.bins, 0), np.float32), np.zeros((0, analysis.frames), np.float32)
    return Decomposition(analysis, spectra, gains, np.zeros(0, int))


def _normalise(models: Floats) -> Floats:
    total = models.sum(axis=0)
    return np.divide(models, total, out=np.full_like(models, 1 / len(models)), where=total > 0)
