"""Rate control for a floor on each stem's SDR: the coarsest steps that meet it."""

import numpy as np

from iss_codec.encoder.rate.sdr_draft import SdrDraft
from iss_codec.encoder.task import Task
from iss_codec.support.arrays import Bools, Floats

PROBE_ROUNDS = 4
ROUNDS = 20
MARGIN = 0.01
"""In dB. Segments are measured apart, and their overlaps make the whole differ by a little."""
CLOSE_ENOUGH = 0.1


def meet_targets(task: Task, targets: Floats) -> list[bytes]:
    """Return the smallest payloads found that meet every target, or the last ones tried if none does."""
    draft, everything = SdrDraft(task), list(range(task.header.segments))
    probes = draft.probes()
    control = _Control(draft, draft.bounded(draft.rms * 10 ** np.minimum(0.9 - targets / 17, 2)))
    for _ in range(PROBE_ROUNDS):
        draft.code(dict.fromkeys(probes, control.steps), "probing", rough=True)
        control.move(draft.sdr(probes) - targets)
    control.forget()
    best: list[bytes] = []
    for attempt in range(ROUNDS):
        draft.code(dict.fromkeys(everything, control.steps), "coding")
        excess = np.nan_to_num(draft.sdr(everything) - targets - MARGIN, nan=np.inf)
        if excess.min() >= 0 and (not best or draft.size(everything) < sum(map(len, best))):
            best = draft.payloads()
        settled = (excess < CLOSE_ENOUGH * (1 + attempt)) | control.is_coarsest | ~task.audible
        if best and (attempt >= 5 or excess.min() >= 0 and settled.all()):
            break
        control.move(excess - CLOSE_ENOUGH / 3 * (1 + attempt / 2), only_finer=attempt >= 5)
    return best or draft.payloads()


class _Control:
    """Each stem's step, moved by the secant method on its own SDR."""

    USUAL_SLOPE = 0.65
    """dB of SDR for each dB of step."""
    LARGEST_MOVE = 12.0

    def __init__(self, draft: SdrDraft, steps: Floats) -> None:
        self._draft, self.steps = draft, steps
        self._slopes = np.full(len(steps), self.USUAL_SLOPE)
        self._last: tuple[Floats, Floats] | None = None

    @property
    def is_coarsest(self) -> Bools:
        return self.steps >= self._draft.bounded(np.full_like(self.steps, np.inf))

    def forget(self) -> None:
        """Learn no slope across a change in what is measured."""
        self._last = None

    def move(self, excess: Floats, only_finer: bool = False) -> None:
        excess, decibels = np.where(np.isfinite(excess), excess, 0), 20 * np.log10(self.steps)
        if self._last:
            moved, fell = decibels - self._last[0], self._last[1] - excess
            measured = np.divide(fell, moved, out=self._slopes.copy(), where=np.abs(moved) > 0.3)
            self._slopes = np.clip((self._slopes + measured) / 2, 0.2, 1.0)
        self._last = decibels, excess
        move = np.clip(excess / self._slopes, -self.LARGEST_MOVE, 0 if only_finer else self.LARGEST_MOVE)
        self.steps = self._draft.bounded(self.steps * 10 ** (move / 20))
