"""A draft that aims at the highest weighted mean SDR.

At that optimum each stem's squared step is in proportion to its error over its weight.
"""

from collections.abc import Sequence

import numpy as np

from iss_codec.encoder.coding.layers import Coded, code_segment
from iss_codec.encoder.coding.model_search import EFFORTS, PROBE_EFFORT, search_segment
from iss_codec.encoder.rate.draft import Draft
from iss_codec.encoder.task import Task
from iss_codec.support.arrays import Floats

FIRST_STEP = 0.07
"""Over a stem's root mean square, at one bit a sample. Only the search's start depends on it."""
PROBE_ROUNDS = 3
SDR_CAP = 100.0


class SdrDraft(Draft):
    fits_probes_roughly = True

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.probe_rounds = PROBE_ROUNDS + (task.effort > 2) + (len(set(task.weights)) > 1)
        self._results: dict[int, Coded] = {}

    def first_guess(self, bits: float) -> tuple[Floats, float]:
        return self.rms * FIRST_STEP * bits**-0.85 * 0.5**bits / np.sqrt(self.task.weights), 1 / (1 + bits)

    def rebalanced(self, probes: list[int], steps: Floats) -> Floats:
        """Move the steps' ratios towards step^2 ~ error / weight. Error follows the step, so the move is overdone."""
        sdr = np.minimum(self.sdr(probes), SDR_CAP)
        known = np.isfinite(sdr)
        if not known.any():
            return steps
        mismatch = np.log(self.rms * 10 ** (-sdr / 20) / np.sqrt(self.task.weights) / steps)
        mismatch = np.where(known, mismatch - mismatch[known].mean(), 0)
        return steps * np.exp(np.clip(2 * mismatch, -1, 1))

    def sdr(self, indices: Sequence[int]) -> Floats:
        """Return each stem's SDR over some segments, or NaN for one that is inaudible or silent there."""
        energies = self.task.segment_energies[:, indices].sum(axis=1)
        errors = np.sum([self._results[index].errors for index in indices], axis=0)
        known = self.task.audible & (energies > 0)
        return 10 * np.log10(np.where(known, energies, np.nan) / np.where(known, errors + 1e-15 * energies, 1))

    def _fit_and_code(self, index: int, steps: Floats, rough: bool) -> bytes:
        hop = self._results[index].model.grid.hop if rough and index in self._results else None
        effort, envelopes = PROBE_EFFORT if rough else EFFORTS[self.task.effort], self._envelopes_of(index)
        self._results[index] = search_segment(
            self.task.excerpt(index), steps, envelopes, effort, self._most_silences, hop
        )
        return self._results[index].payload

    def _code_again(self, index: int, steps: Floats) -> bytes:
        self._results[index] = code_segment(
            self.task.excerpt(index), self._results[index].model, steps, self._most_silences
        )
        return self._results[index].payload
