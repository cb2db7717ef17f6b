"""The 2f-model's prediction of the MUSHRA score, from 0 to 100, that listeners would give a stem heard alone.

The model is Kastner and Herre's (WASPAA 2019). Its coefficients are those that seabass-2f uses with Kabal's PEAQ.
"""

import numpy as np

from iss_codec.dsp.resample import resample
from iss_codec.metrics.hearing import playback_gain
from iss_codec.metrics.peaq import PeaqVariables, peaq_variables
from iss_codec.metrics.peaq_ear import RATE
from iss_codec.support.arrays import Floats
from iss_codec.support.signal import Signal

LOUDEST = 4.0
"""A wild estimate is clipped here, at 104 dB SPL, since PEAQ's formulas do not hold far above full scale."""


def mushra(reference: Floats, estimate: Floats, rate: int, gain: float | None = None) -> float:
    """Return the score for signals [C, n], both played at `gain` or at the reference's playback gain.

    A perfect copy scores 100, also of silence. A clip that is shorter than a frame of 43 ms is padded with zeros.
    """
    return two_factor_score(mushra_variables(reference, estimate, rate, gain))


def mushra_variables(reference: Floats, estimate: Floats, rate: int, gain: float | None = None) -> PeaqVariables:
    """Return the AvgModDiff1 and ADB from which `mushra` makes its score."""
    gain = gain or playback_gain(reference)
    return peaq_variables(*(resample(_Played(samples, rate, gain), RATE) for samples in (reference, estimate)))


def two_factor_score(variables: PeaqVariables) -> float:
    """Return 56.1345 / (1 + (0.0282 AvgModDiff1 + 0.8628)^2) - 27.1451 ADB + 86.3515, limited to 0 ... 100."""
    score = 56.1345 / (1 + (0.0282 * variables.avg_mod_diff1 + 0.8628) ** 2) - 27.1451 * variables.adb + 86.3515
    return min(max(score, 0.0), 100.0)


class _Played(Signal):
    """Samples [C, n] at a gain, which is applied to each range that is read so that the song is never copied."""

    def __init__(self, samples: Floats, rate: int, gain: float) -> None:
        super().__init__(rate, *samples.shape)
        self._samples, self._gain = samples, np.float64(gain)

    def _read_inside(self, start: int, stop: int) -> Floats:
        return np.clip(self._gain * self._samples[:, start:stop], -LOUDEST, LOUDEST)
