"""A draft in which an error that is equally audible costs every stem the same.

A stem's step is then in proportion to its level, over the root of its weight, and a single factor sets the rate.
"""

import numpy as np

from iss_codec.encoder.coding.gate_search import silence_gates
from iss_codec.encoder.ear.ear_coder import SCHEDULES, Analysis, analyse, analyse_afresh, code_for_ear, fit_ear_model
from iss_codec.encoder.levels import LEVEL_BLOCK, usual_level
from iss_codec.encoder.rate.draft import QUIETEST, Draft
from iss_codec.encoder.rate.minimal import silent_payload
from iss_codec.encoder.task import Task
from iss_codec.model.ear.zones import EarModel
from iss_codec.model.segment import Gate
from iss_codec.support.arrays import Floats

FIRST_STEP = 2.7
"""Over a stem's level, at 8 kbit/s. Only the search's start depends on it."""
LOAD_EXPONENT = 0.25
"""A block's bits follow about this power of its energy."""


class EarDraft(Draft):
    probe_rounds = 1
    fits_probes_roughly = False

    def __init__(self, task: Task, budget: int) -> None:
        super().__init__(task)
        samples = min(LEVEL_BLOCK, task.header.length) * task.header.channels
        self.rms = np.maximum(np.sqrt(usual_level(task.levels)[:, 0] / samples), QUIETEST)
        self._kbps_per_stem = task.header.kbps(budget) / task.audible.sum()
        usual = np.where(task.audible, usual_level(task.levels)[:, 0], np.inf)[:, None]
        self.loads = task.by_segment((task.levels / usual) ** LOAD_EXPONENT).sum(axis=0)
        self._models: dict[int, EarModel] = {}

    def first_guess(self, bits: float) -> tuple[Floats, float]:
        step = FIRST_STEP * (self._kbps_per_stem / 8) ** -0.8 * 0.5**bits
        return self.rms * step / np.sqrt(self.task.weights), 1.3 / (1 + 2 * bits)

    def rebalanced(self, probes: list[int], steps: Floats) -> Floats:
        return steps

    def _fit_and_code(self, index: int, steps: Floats, rough: bool) -> bytes:
        if not (found := self._analyse(index, None)):
            return silent_payload(self.task.header, index)
        (analysis, gates), schedule = found, SCHEDULES[self.task.effort]
        self._models[index] = fit_ear_model(analysis, self.rms, self._envelopes_of(index), steps, schedule)
        return code_for_ear(analysis, self._models[index], steps, gates)

    def _code_again(self, index: int, steps: Floats) -> bytes:
        if not (model := self._models.get(index)) or not (found := self._analyse(index, model)):
            return self.coded[index]
        return code_for_ear(found[0], model, steps, found[1])

    def _analyse(self, index: int, model: EarModel | None) -> tuple[Analysis, tuple[Gate, ...]] | None:
        """Return all that coding needs of a segment's samples, which are then freed; or None if it is silent."""
        excerpt = self.task.excerpt(index)
        if not excerpt.active:
            return None
        gates = tuple(gate for stem in excerpt.active for gate in silence_gates(excerpt, stem, self._most_silences))
        if model:
            return analyse(excerpt, [part.zone for part in model.zones], model.equaliser), gates
        return analyse_afresh(excerpt, self.rms, self._kbps_per_stem), gates
