"""A draft in which an error that is equally audible costs every stem the same.

A stem's step is then in proportion to its level, over the root of its weight, and a single factor sets the rate.
"""

import numpy as np

from iss_codec.encoder.ear.ear_coder import SCHEDULES, analyse, analyse_afresh, code_for_ear, fit_ear_model
from iss_codec.encoder.levels import LEVEL_BLOCK, usual_level
from iss_codec.encoder.rate.draft import QUIETEST, Draft
from iss_codec.encoder.rate.minimal import silent_payload
from iss_codec.encoder.task import Task
from iss_codec.model.ear.zones import EarModel
from iss_codec.support.arrays import Floats

FIRST_STEP = 2.0
"""Over a stem's level, at 8 kbit/s. Only the search's start depends on it."""


class EarDraft(Draft):
    probe_rounds = 1

    def __init__(self, task: Task, budget: int) -> None:
        super().__init__(task)
        samples = min(LEVEL_BLOCK, task.header.length) * task.header.channels
        self.rms = np.maximum(np.sqrt(usual_level(task.levels)[:, 0] / samples), QUIETEST)
        self._kbps_per_stem = task.header.kbps(budget) / task.audible.sum()
        self._models: dict[int, EarModel] = {}

    def first_guess(self, bits: float) -> tuple[Floats, float]:
        step = FIRST_STEP * (self._kbps_per_stem / 8) ** -0.8 * 0.5**bits
        return self.rms * step / np.sqrt(self.task.weights), 1.3 / (1 + 2 * bits)

    def rebalanced(self, probes: list[int], steps: Floats) -> Floats:
        return steps

    def code(self, steps: dict[int, Floats], stage: str, rough: bool = False, refit: bool = True) -> None:
        """A probe gets the real model, which saves fitting it again."""
        super().code(steps, stage, False, refit)

    def _fit_and_code(self, index: int, steps: Floats, rough: bool) -> bytes:
        excerpt = self.task.excerpt(index)
        if not excerpt.active:
            return silent_payload(self.task.header, index)
        analysis, schedule = analyse_afresh(excerpt, self.rms, self._kbps_per_stem), SCHEDULES[self.task.effort]
        self._models[index] = fit_ear_model(excerpt, analysis, self.rms, self._envelopes_of(index), steps, schedule)
        return code_for_ear(excerpt, analysis, self._models[index], steps, self._most_silences)

    def _code_again(self, index: int, steps: Floats) -> bytes:
        if not (model := self._models.get(index)):
            return self.coded[index]
        excerpt = self.task.excerpt(index)
        analysis = analyse(excerpt, [part.zone for part in model.zones], model.equaliser)
        return code_for_ear(excerpt, analysis, model, steps, self._most_silences)
