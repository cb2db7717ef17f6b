"""A model whose magnitudes are sums of NMF components, and the variances that it gives. Bit-exact.

Sizes: C channels, T frames, F bands, I components of one source. The K = sources x C axes go source by source.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from iss_codec.codec.format.grid import Grid
from iss_codec.codec.tools.equaliser import Equaliser
from iss_codec.codec.tools.posterior import CENTRE_ANGLE, directions
from iss_codec.codec.tools.refinement import Correction, Refinement
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import exact


@dataclass(frozen=True)
class NmfFactors(ABC):
    """One source's factors, as transmitted. The SDR mode and the paper mode each have a kind."""

    bases: Ints
    gains: Ints  # [I, T]
    is_binary: ClassVar[bool] = False

    @abstractmethod
    def dequantise(self, grid: Grid) -> tuple[Floats, Floats]:
        """Return bases [I, C, F] and gains [I, T] whose products are magnitudes."""

    def magnitudes(self, bases: Floats, gains: Floats, grid: Grid) -> Floats:
        """Return sum_i gain_i basis_i, [T, C, F], for the dequantised factors or for refined ones."""
        add_components(magnitudes := np.zeros((grid.frames, grid.channels, grid.bands)), bases, gains)
        return magnitudes

    def band_angles(self, grid: Grid) -> Ints:
        """Return the direction of the first axis in each band, [F]."""
        return np.full(grid.bands, CENTRE_ANGLE)


@dataclass(frozen=True)
class NmfModel:
    """Everything that shapes a segment's Wiener filter."""

    grid: Grid
    stems: tuple[NmfFactors | None, ...]  # None for a stem that is silent throughout
    hidden: NmfFactors | None = None
    equaliser: Equaliser | None = None
    refinement: Refinement | None = None
    correction: Correction | None = None

    @property
    def active(self) -> list[int]:
        """The stems that have factors."""
        return [index for index, factors in enumerate(self.stems) if factors is not None]

    @property
    def is_binary(self) -> bool:
        """Whether the factors are binary. A segment never has both kinds."""
        return any(factors.is_binary for factors in self.sources)

    @property
    def sources(self) -> list[NmfFactors]:
        return [factors for factors in (*self.stems, self.hidden) if factors is not None]


def source_axes(sources: Sequence[NmfFactors], grid: Grid) -> Floats:
    """Return every axis's direction, [K, 2, F]."""
    return np.concatenate([directions(source.band_angles(grid), grid.channels) for source in sources])


@exact
def add_components(magnitudes: Floats, bases: Floats, gains: Floats) -> None:
    """magnitudes[t, c, f] += gains[i, t] bases[i, c, f], one component after another."""
    for t in range(len(magnitudes)):
        for i in range(len(gains)):
            gain = gains[i, t]
            if gain != 0:
                for c in range(bases.shape[1]):
                    for f in range(bases.shape[2]):
                        magnitudes[t, c, f] += gain * bases[i, c, f]


def source_variances(
    sources: Sequence[NmfFactors], grid: Grid, factors: Sequence[tuple[Floats, Floats]] | None = None
) -> Floats:
    """Return the squared magnitudes [T, K, F], from the transmitted factors or from refined ones in their place."""
    factors = factors or [source.dequantise(grid) for source in sources]
    parts = [source.magnitudes(*pair, grid) for source, pair in zip(sources, factors, strict=True)]
    magnitudes = np.concatenate(parts, axis=1)
    return np.square(magnitudes, out=magnitudes)
