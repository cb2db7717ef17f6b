"""Trying a mastering on the true stems, with the decoder's own steps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from iss_codec.remix.chain import MARGIN, apply_dynamics, shape, trim
from iss_codec.remix.chunk import Mastering
from iss_codec.remix.frames import power, to_frames
from iss_codec.remix.sections import SectionReader
from iss_codec.support.arrays import Floats
from iss_codec.support.threads import ordered_map

DECIBELS = np.arange(-60, 20.5, 0.5)
SHIFT_FRAMES = 12
"""About 0.3 s."""


@dataclass(frozen=True)
class ResidualStats:
    """How what is left of the master compares with the mastered stems, before it is shared out."""

    counts: Floats  # [J, DECIBELS] the magnitude in the cells that a stem leads, by what is left over the stems' power
    shifted: Floats  # the same with what is left at another moment, which only a part without a stem would match
    master: float  # energies: of the master,
    left: float  # of all that is left,
    apart: float  # and of what is left in cells where it is louder than the stems

    @property
    def median(self) -> float:
        return quantile(self.counts.sum(axis=0), 0.5)

    @property
    def quartile(self) -> float:
        return quantile(self.counts.sum(axis=0), 0.25)


def quantile(counts: Floats, share: float) -> float:
    """Return the dB under which this share of the counts lies."""
    totals = np.cumsum(counts)
    return float(DECIBELS[np.searchsorted(totals, share * totals[-1])])


def measure_residual(
    reader: SectionReader, sections: Sequence[range], mastering: Mastering, regularisations: Sequence[int]
) -> list[ResidualStats]:
    """Return the stats on the mastering with each of these regularisations."""
    grid, identity = reader.grid, np.eye(len(reader.stems))

    def measure(section: range) -> Floats:
        stems, master = reader.samples(section)
        shaped, master = shape(grid, mastering, section.start, stems), trim(master, (MARGIN - 1) * grid.hop)
        dynamic = (
            apply_dynamics(grid, shaped, master, k, 0, identity) if k else trim(shaped, grid.hop)
            for k in regularisations
        )
        return np.array([_histograms(each, trim(master, grid.hop), grid.hop // 4) for each in dynamic])

    totals = np.sum(list(ordered_map(measure, sections)), axis=0)
    return [ResidualStats(*total[:-3].reshape(2, -1, len(DECIBELS)), *total[-3:]) for total in totals]


def _histograms(stems: Floats, master: Floats, hop: int) -> Floats:
    """Return the fields of ResidualStats, flat. Frames longer than the decoder's keep its gains from overfitting."""

    def cells(samples: Floats) -> Floats:
        return convolve1d(power(to_frames(samples, hop)).sum(axis=0), np.ones(3))

    powers, left = np.array([cells(stem) for stem in stems]), cells(master - stems.sum(axis=0))
    total, rows = powers.sum(axis=0), powers.argmax(axis=0) * len(DECIBELS)

    def count(over: Floats) -> np.ndarray:
        ratios = 10 * (np.log10(over + 1e-30) - np.log10(total + 1e-30))
        places = rows + np.rint(2 * (ratios - DECIBELS[0])).clip(0, len(DECIBELS) - 1).astype(int)
        return np.bincount(places.ravel(), np.sqrt(total).ravel(), len(stems) * len(DECIBELS))

    energies = [part.sum(dtype=np.float64) for part in (cells(master), left, left[left > total])]
    return np.concatenate([count(left), count(np.roll(left, SHIFT_FRAMES, axis=0)), energies])
