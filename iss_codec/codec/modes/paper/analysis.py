"""A segment's band magnitudes, and the terms that give a Wiener filter's error without any synthesis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from iss_codec.codec.format import limits
from iss_codec.codec.format.grid import Grid
from iss_codec.codec.modes.factorised.model import NmfModel, add_components
from iss_codec.codec.modes.factorised.synthesis import BINARY_FLOOR
from iss_codec.codec.modes.paper.syntax import BinaryFactors
from iss_codec.codec.tools.overlap import SegmentAudio
from iss_codec.codec.tools.refinement import band_magnitudes
from iss_codec.dsp import lapped
from iss_codec.nmf.guided import Mixture
from iss_codec.support.arrays import Floats, energy
from iss_codec.support.jit import fast

WINDOW_SECONDS = 0.093
BANDS = 400
HIDDEN_SHARE = 1e-2
"""What the mixture holds beside the stems becomes a source once it has this share of the mixture's energy."""
MODEL_SHORTFALL = 0.05
"""Roughly the share of the best mask's gain that a good model misses."""


@dataclass(frozen=True)
class SegmentAnalysis:
    """The M sources are the A stems that are active in the segment, then the hidden source if there is one.

    A filter that multiplies each cell of the mixture X by a real W_j leaves an error |S_j - W_j X|^2. Summed over
    a band, that is power (W_j - ideal_j)^2 + least_j, with power = |X|^2 and ideal_j = <S_j, X> / |X|^2.
    """

    grid: Grid
    stems: int
    active: list[int]
    mixture: Mixture
    sources: list[Floats]  # M of [F, T]
    unit: float  # the mixture's energy
    power: Floats  # [T, F] in that unit
    ideal: Floats  # [A, T, F]
    least: Floats  # [A], summed over all cells

    def model(self, factors: Sequence[BinaryFactors]) -> NmfModel:
        """Return the model with these factors for the sources, and nothing else."""
        own = dict(zip(self.active, factors, strict=False))
        hidden = factors[-1] if len(factors) > len(self.active) else None
        return NmfModel(self.grid, tuple(own.get(stem) for stem in range(self.stems)), hidden)

    def blank(self) -> NmfModel:
        """Return the smallest model. It has no components, so it splits the mixture equally."""
        nothing = BinaryFactors(np.zeros((0, self.grid.bands), np.uint8), np.zeros((0, self.grid.frames), np.uint8))
        return self.model([nothing] * len(self.sources))

    def blank_errors(self) -> Floats:
        """Return the errors [J] of the blank model."""
        return self.errors(np.ones((len(self.sources), *self.power.shape), np.float32))

    def expected_errors(self) -> Floats:
        """Guess the errors [J] of a good model: the best mask's, plus a little of the better of blank and silence."""
        errors = np.zeros(self.stems)
        silence = self.least + self.unit * np.einsum("tf,atf,atf->a", self.power, self.ideal, self.ideal, dtype=float)
        worst = np.minimum(self.blank_errors()[self.active], silence)
        errors[self.active] = self.least + MODEL_SHORTFALL * (worst - self.least)
        return errors

    def magnitudes(self, bases: Floats, gains: Floats, counts: Sequence[int]) -> Floats:
        """Return float32 [M, T, F] with a peak of 1, from bases [F, I] and gains [I, T] that are split by `counts`."""
        magnitudes = np.zeros((len(counts), self.grid.frames, 1, self.grid.bands), np.float32)
        rows, first = np.ascontiguousarray(bases.T[:, None], np.float32), 0
        gains = np.ascontiguousarray(gains / (gains.max(initial=0) or 1), np.float32)
        for source, count in zip(magnitudes, counts, strict=True):
            add_components(source, rows[first : first + count], gains[first : first + count])
            first += count
        magnitudes /= magnitudes.max() or 1
        return magnitudes[:, :, 0]

    def errors(self, magnitudes: Floats) -> Floats:
        """Return each stem's squared error [J] under W_j = v_j / sum v, with v = magnitudes^2 + BINARY_FLOOR.

        This is the error among the coefficients. The samples have a little less, since the transform is redundant.
        """
        errors = np.zeros(self.stems)
        errors[self.active] = self.least + self.unit * _mask_errors(magnitudes, self.power, self.ideal)
        return errors


def paper_grid(audio: SegmentAudio, sources: int) -> Grid:
    """Return the hop whose window is nearest to 93 ms in ratio, and 400 bands or as many as the format allows."""
    hop = 1 << round(math.log2(WINDOW_SECONDS * audio.header.rate / 2))
    grid = audio.grid(min(max(hop, limits.MIN_HOP), limits.MAX_HOP), BANDS)
    return replace(grid, bands=min(BANDS, limits.most_bands(grid, sources)))


def analyse_segment(audio: SegmentAudio) -> SegmentAnalysis:
    """Analyse a segment."""
    active = audio.active
    signals = [audio.stems[stem] for stem in active]
    rest = audio.mixture - audio.stems.sum(axis=0)
    if active and energy(rest) > HIDDEN_SHARE * energy(audio.mixture):
        signals.append(rest)
    grid = paper_grid(audio, len(signals))
    mixture = lapped.analyse_both(audio.mixture, grid.hop)
    power = _band_products(mixture, mixture, grid)
    sources, ideal, least = [], [], []
    for signal in signals:
        spectrum = lapped.analyse_both(signal, grid.hop)
        own, cross = _band_products(spectrum, spectrum, grid), _band_products(spectrum, mixture, grid)
        sources.append(np.sqrt(own / (grid.channels * np.diff(grid.edges))).T)
        ideal.append(np.divide(cross, power, out=np.zeros_like(cross), where=power > 0))
        least.append(np.maximum(own - ideal[-1] * cross, 0).sum())
    unit, count = float(power.sum()), len(active)
    masks = np.array(ideal[:count], np.float32).reshape(count, *power.shape)
    terms = (power / (unit or 1)).astype(np.float32), masks, np.array(least[:count])
    return SegmentAnalysis(
        grid, len(audio.stems), active, Mixture(band_magnitudes(mixture, grid)), sources, unit, *terms
    )


def _band_products(first: Floats, second: Floats, grid: Grid) -> Floats:
    """Return the inner product [T, F] of two spectra [2 parts, C, T, hop] in each cell. Each part counts half."""
    products = np.einsum("pctn,pctn->tn", first, second, dtype=np.float64)
    return np.add.reduceat(products, grid.edges[:-1], axis=1) / 2


@fast
def _mask_errors(magnitudes: Floats, power: Floats, ideal: Floats) -> Floats:
    sources, frames, bands = magnitudes.shape
    floor = np.float32(BINARY_FLOOR)
    errors, inverse = np.zeros(len(ideal)), np.empty(bands, np.float32)
    for t in range(frames):
        inverse[:] = sources * floor
        for j in range(sources):
            for f in range(bands):
                inverse[f] += magnitudes[j, t, f] * magnitudes[j, t, f]
        for f in range(bands):
            inverse[f] = np.float32(1) / inverse[f]
        for j in range(len(ideal)):
            total = np.float32(0)
            for f in range(bands):
                miss = (magnitudes[j, t, f] * magnitudes[j, t, f] + floor) * inverse[f] - ideal[j, t, f]
                total += power[t, f] * miss * miss
            errors[j] += total
    return errors
