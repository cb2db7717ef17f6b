"""The SDR mode's encoder: the highest weighted mean SDR within a budget, or the fewest bits for a floor on SDR."""

from collections.abc import Sequence

import numpy as np

from iss_codec.codec.modes.sdr.coding import Coded, code_segment
from iss_codec.codec.modes.sdr.search import EFFORTS, PROBE_EFFORT, search_segment
from iss_codec.codec.rate.budget import fit_budget
from iss_codec.codec.rate.state import RateControlState
from iss_codec.codec.rate.task import Task
from iss_codec.support.arrays import Bools, Floats

FIRST_STEP = 0.07
"""Over a stem's root mean square, at one bit a sample. Only the search's start depends on it."""
PROBE_ROUNDS = 3
SDR_CAP = 100.0
TARGET_PROBE_ROUNDS = 4
ROUNDS = 20
MARGIN = 0.01
"""In dB. Segments are measured apart, and their overlaps make the whole differ by a little."""
CLOSE_ENOUGH = 0.1


def encode(task: Task) -> list[bytes]:
    """Return a payload for each segment."""
    return fit_budget(SdrEncoder(task)) if task.targets is None else meet_targets(SdrEncoder(task), task.targets)


class SdrEncoder(RateControlState):
    """At the optimum, each stem's squared step is in proportion to its error over its weight."""

    fits_probes_roughly = True

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.probe_rounds = PROBE_ROUNDS + (task.effort > 2) + (len(set(task.weights)) > 1)
        self._results: dict[int, Coded] = {}

    def first_guess(self, bits: float) -> tuple[Floats, float]:
        return self.rms * FIRST_STEP * bits**-0.85 * 0.5**bits / np.sqrt(self.task.weights), 1 / (1 + bits)

    def rebalanced(self, probes: list[int], steps: Floats) -> Floats:
        """Move the steps' ratios towards step^2 ~ error / weight. Error follows the step, so the move is doubled."""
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
            self.task.segment_audio(index), steps, envelopes, effort, self._most_silences, hop
        )
        return self._results[index].payload

    def _code_again(self, index: int, steps: Floats) -> bytes:
        self._results[index] = code_segment(
            self.task.segment_audio(index), self._results[index].model, steps, self._most_silences
        )
        return self._results[index].payload


def meet_targets(state: SdrEncoder, targets: Floats) -> list[bytes]:
    """Return the smallest payloads found that meet every target, or the last ones tried if none does."""
    task, everything = state.task, list(range(state.task.header.segments))
    probes = state.probes()
    control = _StepControl(state, state.bounded(state.rms * 10 ** np.minimum(0.9 - targets / 17, 2)))
    for _ in range(TARGET_PROBE_ROUNDS):
        state.code(dict.fromkeys(probes, control.steps), "probing", rough=True)
        control.move(state.sdr(probes) - targets)
    control.forget()
    best: list[bytes] = []
    for attempt in range(ROUNDS):
        state.code(dict.fromkeys(everything, control.steps), "coding")
        excess = np.nan_to_num(state.sdr(everything) - targets - MARGIN, nan=np.inf)
        if excess.min() >= 0 and (not best or state.size(everything) < sum(map(len, best))):
            best = state.payloads()
        settled = (excess < CLOSE_ENOUGH * (1 + attempt)) | control.is_coarsest | ~task.audible
        if best and (attempt >= 5 or excess.min() >= 0 and settled.all()):
            break
        control.move(excess - CLOSE_ENOUGH / 3 * (1 + attempt / 2), only_finer=attempt >= 5)
    return best or state.payloads()


class _StepControl:
    """Each stem's step, moved by the secant method on its own SDR."""

    USUAL_SLOPE = 0.65
    """dB of SDR for each dB of step."""
    LARGEST_MOVE = 12.0

    def __init__(self, state: SdrEncoder, steps: Floats) -> None:
        self._state, self.steps = state, steps
        self._slopes = np.full(len(steps), self.USUAL_SLOPE)
        self._last: tuple[Floats, Floats] | None = None

    @property
    def is_coarsest(self) -> Bools:
        return self.steps >= self._state.bounded(np.full_like(self.steps, np.inf))

    def forget(self) -> None:
        """Drop the last measurement, so that no slope is taken between the probes and the whole song."""
        self._last = None

    def move(self, excess: Floats, only_finer: bool = False) -> None:
        excess, decibels = np.where(np.isfinite(excess), excess, 0), 20 * np.log10(self.steps)
        if self._last:
            moved, fell = decibels - self._last[0], self._last[1] - excess
            measured = np.divide(fell, moved, out=self._slopes.copy(), where=np.abs(moved) > 0.3)
            self._slopes = np.clip((self._slopes + measured) / 2, 0.2, 1.0)
        self._last = decibels, excess
        move = np.clip(excess / self._slopes, -self.LARGEST_MOVE, 0 if only_finer else self.LARGEST_MOVE)
        self.steps = self._state.bounded(self.steps * 10 ** (move / 20))
