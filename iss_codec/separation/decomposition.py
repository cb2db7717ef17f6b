"""From a factorisation of the mixture to sources that sum to it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from iss_codec.separation.block_stft import BLOCK_FRAMES, BlockStft
from iss_codec.support.arrays import Floats, Ints


class Decomposition(NamedTuple):
    """A mixture as K components that J sources share. Spectra [C or 1, F, K] @ gains [K, T] is its model."""

    analysis: BlockStft
    spectra: Floats
    gains: Floats
    portions: Floats
    """[J, K]: how much of each component each source gets."""
    portions_at: Callable[[Ints], Floats] | None = None
    """Maps frame numbers [t] to portions [J, K, t]. If given, it is used in place of `portions`."""

    def shares(self, frames: range) -> Floats:
        """Return masks M_j = S_j / sum_l S_l [J, C or 1, all bins, t], with S_j source j's part of the model.

        Bins above the model follow its top octave. Where the model is zero the shares are equal.
        """
        inside = self._inside(frames)
        parts = []
        for gains in (self._portions_in(inside) * self.gains[:, inside]).astype(np.float32):
            mine = gains.any(axis=1)
            parts.append(self.spectra[..., mine] @ gains[mine])
        models = self._to_all_bins(np.stack(parts))
        return _share(models, models.sum(axis=0), len(models))

    def blocks(self) -> Iterator[Floats]:
        """Yield the sources in order of time, as float32 [J, C, n]."""
        for start, stop in self.analysis.spans():
            spectrum, frames = self.analysis.around(start, stop)
            yield np.stack([self.analysis.invert(share * spectrum, stop - start) for share in self.shares(frames)])

    def component_blocks(self) -> Iterator[tuple[int, Floats]]:
        """Yield each component's number and its next samples [C, n], one at a time since there may be hundreds."""
        for start, stop in self.analysis.spans():
            spectrum, frames = self.analysis.around(start, stop)
            gains = self.gains[:, self._inside(frames)]
            total = self._to_all_bins(self.spectra @ gains)
            for number, row in enumerate(gains):
                share = _share(self._to_all_bins(self.spectra[..., number, None] * row), total, len(gains))
                yield number, self.analysis.invert(share * spectrum, stop - start)

    def mean_portions(self) -> Floats:
        """Return [J, K]: how much of each component each source gets over the whole mixture."""
        blocks = np.array_split(np.arange(self.gains.shape[1]), -(-self.gains.shape[1] // BLOCK_FRAMES))
        totals = np.sum([np.sum(self._portions_in(each) * self.gains[:, each], axis=2) for each in blocks], axis=0)
        return _share(totals, totals.sum(axis=0), len(totals))

    def lowest_first(self) -> "Decomposition":
        """Order the sources by their spectral centroids, so that blind results have an order. Empty ones come last."""
        totals = (self.spectra.sum(axis=0, dtype=np.float64) * self.gains.sum(axis=1)) @ self.portions.T
        sums = totals.sum(axis=0)
        centroids = np.divide(np.arange(len(totals)) @ totals, sums, out=np.full(len(sums), np.inf), where=sums > 0)
        return self._replace(portions=self.portions[centroids.argsort()])

    def _portions_in(self, frames: Ints) -> Floats:
        return self.portions[..., None] if self.portions_at is None else self.portions_at(frames)

    def _inside(self, frames: range) -> Ints:
        return np.clip(frames, 0, self.gains.shape[1] - 1)

    def _to_all_bins(self, model: Floats) -> Floats:
        """Continue [..., F, t] upwards with the sum of its top octave."""
        modelled = model.shape[-2]
        top_octave = model[..., modelled // 2 :, :].sum(axis=-2, keepdims=True)
        return np.concatenate(
            [model, np.repeat(top_octave, self.analysis.window // 2 + 1 - modelled, axis=-2)], axis=-2
        )


def owned(owners: Ints, sources: int) -> Floats:
    """Return the portions [J, K] that give each component whole to its owner [K]."""
    return (owners == np.arange(sources)[:, None]).astype(np.float32)


def of_silence(analysis: BlockStft, sources: int, components: int = 0) -> Decomposition:
    """Return a decomposition whose components are all zero."""
    spectra = np.zeros((1, analysis.bins, components), np.float32)
    gains = np.zeros((components, analysis.frames), np.float32)
    return Decomposition(analysis, spectra, gains, np.full((sources, components), 1 / sources))


def _share(part: Floats, total: Floats, parts: int) -> Floats:
    return np.divide(part, total, out=np.full_like(part, 1 / parts), where=total > 0)
