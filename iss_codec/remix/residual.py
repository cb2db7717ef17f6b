"""Measuring the residual of a mastering model, by running the decoder's chain on the original stems."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from iss_codec.remix.chain import MARGIN, follow_dynamics, shape, trim
from iss_codec.remix.chunk import Mastering
from iss_codec.remix.frames import power, to_frames
from iss_codec.remix.sections import SectionReader
from iss_codec.support.arrays import Floats
from iss_codec.support.threads import ordered_map

DECIBELS = np.arange(-60, 20.5, 0.5)
SHIFT_FRAMES = 12
"""About 0.3 s: after this shift a stem's own error no longer lines up with the stem, but a steady rest still does."""


@dataclass(frozen=True)
class ResidualStats:
    """The residual, master less mastered stems, before a decoder shares it out.

    Each time-frequency cell counts for the stem that is loudest in it, weighted by the stems' magnitude there.
    """

    counts: Floats  # [J, DECIBELS] histogram of the residual's power over the stems'
    shifted: Floats  # the same with the residual moved by SHIFT_FRAMES
    master: float  # the master's energy
    residual: float  # the residual's energy
    dominant: float  # the residual's energy in the cells where it is louder than the stems

    @property
    def median(self) -> float:
        return quantile(self.counts.sum(axis=0), 0.5)

    @property
    def quartile(self) -> float:
        return quantile(self.counts.sum(axis=0), 0.25)


def quantile(counts: Floats, share: float) -> float:
    """Return the level in dB below which this share of a histogram over DECIBELS lies."""
    totals = np.cumsum(counts)
    return float(DECIBELS[np.searchsorted(totals, share * totals[-1])])


def measure_residual(
    reader: SectionReader, sections: Sequence[range], mastering: Mastering, regularisations: Sequence[int]
) -> list[ResidualStats]:
    """Return the statistics over these sections for each of the indices into REGULARISATIONS."""
    grid, identity = reader.grid, np.eye(len(reader.stems))

    def measure(section: range) -> Floats:
        stems, master = reader.samples(section)
        shaped, master = shape(grid, mastering, section.start, stems), trim(master, (MARGIN - 1) * grid.hop)
        plain = trim(shaped, grid.hop)
        versions = (follow_dynamics(grid, shaped, master, k, 0, identity) if k else plain for k in regularisations)
        return np.array([_histograms(each, trim(master, grid.hop), grid.hop // 4) for each in versions])

    totals = np.sum(list(ordered_map(measure, sections)), axis=0)
    return [ResidualStats(*total[:-3].reshape(2, -1, len(DECIBELS)), *total[-3:]) for total in totals]


def _histograms(stems: Floats, master: Floats, hop: int) -> Floats:
    """Return ResidualStats' fields, flat. Frames are longer than the decoder's, so that its gains cannot overfit."""

    def cells(samples: Floats) -> Floats:
        return convolve1d(power(to_frames(samples, hop)).sum(axis=0), np.ones(3))

    powers, residual = np.array([cells(stem) for stem in stems]), cells(master - stems.sum(axis=0))
    total, rows = powers.sum(axis=0), powers.argmax(axis=0) * len(DECIBELS)

    def count(over: Floats) -> np.ndarray:
        ratios = 10 * (np.log10(over + 1e-30) - np.log10(total + 1e-30))
        places = rows + np.rint(2 * (ratios - DECIBELS[0])).clip(0, len(DECIBELS) - 1).astype(int)
        return np.bincount(places.ravel(), np.sqrt(total).ravel(), len(stems) * len(DECIBELS))

    energies = [part.sum(dtype=np.float64) for part in (cells(master), residual, residual[residual > total])]
    return np.concatenate([count(residual), count(np.roll(residual, SHIFT_FRAMES, axis=0)), energies])
