"""Trying a mastering on the true stems, with the decoder's own steps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from iss_codec.remix.chain import MARGIN, follow, shape, trim
from iss_codec.remix.frames import power, to_frames
from iss_codec.remix.parameters import Mastering
from iss_codec.remix.survey import Survey
from iss_codec.support.arrays import Floats
from iss_codec.support.threads import ordered_map

DECIBELS = np.arange(-60, 20.5, 0.5)
DECOY_FRAMES = 12
"""About 0.3 s."""


@dataclass(frozen=True)
class Verdict:
    """How what is left of the master compares with the mastered stems, before it is shared out."""

    counts: Floats  # [J, DECIBELS] the magnitude in the cells that a stem leads, by what is left over the stems' power
    decoys: Floats  # the same with what is left at another moment, which only a part without a stem would match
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


def judge(survey: Survey, stretches: Sequence[range], mastering: Mastering, cautions: Sequence[int]) -> list[Verdict]:
    """Return the verdict on the mastering with each of these cautions."""
    grid, identity = survey.grid, np.eye(len(survey.stems))

    def measure(stretch: range) -> Floats:
        stems, master = survey.samples(stretch)
        shaped, master = shape(grid, mastering, stretch.start, stems), trim(master, (MARGIN - 1) * grid.hop)
        followed = (follow(grid, shaped, master, k, 0, identity) if k else trim(shaped, grid.hop) for k in cautions)
        return np.array([_tally(each, trim(master, grid.hop), grid.hop // 4) for each in followed])

    totals = np.sum(list(ordered_map(measure, stretches)), axis=0)
    return [Verdict(*total[:-3].reshape(2, -1, len(DECIBELS)), *total[-3:]) for total in totals]


def _tally(stems: Floats, master: Floats, hop: int) -> Floats:
    """Return a Verdict's numbers in a row. The frames are longer than the decoder's, whose gains cannot fit them."""

    def cells(samples: Floats) -> Floats:
        return convolve1d(power(to_frames(samples, hop)).sum(axis=0), np.ones(3))

    powers, left = np.array([cells(stem) for stem in stems]), cells(master - stems.sum(axis=0))
    total, rows = powers.sum(axis=0), powers.argmax(axis=0) * len(DECIBELS)

    def count(over: Floats) -> np.ndarray:
        ratios = 10 * (np.log10(over + 1e-30) - np.log10(total + 1e-30))
        places = rows + np.rint(2 * (ratios - DECIBELS[0])).clip(0, len(DECIBELS) - 1).astype(int)
        return np.bincount(places.ravel(), np.sqrt(total).ravel(), len(stems) * len(DECIBELS))

    energies = [part.sum(dtype=np.float64) for part in (cells(master), left, left[left > total])]
    return np.concatenate([count(left), count(np.roll(left, DECOY_FRAMES, axis=0)), energies])
