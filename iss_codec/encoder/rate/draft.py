"""The coded segments of a song so far, which rate control codes again until they meet the request."""

from collections.abc import Sequence

import numpy as np

from iss_codec.encoder.coding.layers import Coded, code_segment
from iss_codec.encoder.coding.model_search import PROBE_EFFORT, Effort, search_segment
from iss_codec.encoder.levels import choose_envelopes
from iss_codec.encoder.task import Task
from iss_codec.model.structure import ENVELOPE_BLOCK
from iss_codec.support.arrays import Floats
from iss_codec.support.threads import ordered_map

PROBES = 4
REFIT_RATIO = 1.35
"""A model is fitted again once a step is this far from the one that it was fitted for."""
BYTES_PER_SILENCE = 40
"""Under a budget, a segment gets one silence gate for each this many bytes that a stem has there."""
FINEST_STEP, COARSEST_STEP = 2e-6, 300.0
"""Relative to a stem's root mean square."""
QUIETEST = 2.0**-38


class Draft:
    def __init__(self, task: Task) -> None:
        header = task.header
        self.task = task
        self.coded: dict[int, Coded] = {}
        self.steps: dict[int, Floats] = {}
        self._fits: dict[int, tuple[Effort, Floats]] = {}
        self._envelopes = choose_envelopes(task.levels)
        self.rms = np.maximum(np.sqrt(task.energies / (header.length * header.channels)), QUIETEST)
        allowance = (task.budget or 1 << 60) // (header.segments * len(task.stems) * BYTES_PER_SILENCE)
        self._most_silences = 2 + allowance

    def bounded(self, steps: Floats) -> Floats:
        """Keep steps where the arithmetic is sound. A stem that nobody hears gets the coarsest."""
        return np.clip(np.where(self.task.audible, steps, np.inf), FINEST_STEP * self.rms, COARSEST_STEP * self.rms)

    def code(self, steps: dict[int, Floats], effort: Effort, stage: str, refit: bool = True) -> None:
        """Code some segments, by index, each at its steps [J]."""

        def code_one(index: int) -> Coded:
            excerpt = self.task.excerpt(index)
            if index in self._fits and not (refit and self._is_stale(index, steps[index], effort)):
                return code_segment(excerpt, self.coded[index].model, steps[index], self._most_silences)
            start, stop = (-(-sample // ENVELOPE_BLOCK) for sample in self.task.header.span(index))
            hop = self.coded[index].model.grid.hop if index in self._fits and effort is PROBE_EFFORT else None
            self._fits[index] = effort, steps[index]
            return search_segment(
                excerpt, steps[index], self._envelopes[:, start:stop], effort, self._most_silences, hop
            )

        for done, (index, coded) in enumerate(zip(steps, ordered_map(code_one, steps), strict=True), start=1):
            self.coded[index], self.steps[index] = coded, steps[index]
            self.task.progress(stage, done, len(steps))

    def _is_stale(self, index: int, steps: Floats, effort: Effort) -> bool:
        fitted_effort, fitted_steps = self._fits[index]
        return effort != fitted_effort or np.abs(np.log(steps / fitted_steps)).max() > np.log(REFIT_RATIO)

    def size(self, indices: Sequence[int]) -> int:
        return sum(len(self.coded[index].payload) for index in indices)

    def sdr(self, indices: Sequence[int]) -> Floats:
        """Return each stem's SDR over some segments, or NaN for one that is inaudible or silent there."""
        energies = self.task.segment_energies[:, indices].sum(axis=1)
        errors = np.sum([self.coded[index].errors for index in indices], axis=0)
        known = self.task.audible & (energies > 0)
        return 10 * np.log10(np.where(known, energies, np.nan) / np.where(known, errors + 1e-15 * energies, 1))

    def payloads(self) -> list[bytes]:
        return [self.coded[index].payload for index in range(self.task.header.segments)]

    def probes(self, count: int = PROBES) -> list[int]:
        """Return a few segments whose stems' levels together resemble the whole song's."""
        shares = np.sqrt(self.task.segment_energies[self.task.audible])
        shares /= shares.mean(axis=1, keepdims=True)
        chosen: list[int] = []
        for size in range(1, min(count, self.task.header.segments) + 1):
            misfit = np.square((shares[:, chosen].sum(axis=1, keepdims=True) + shares) / size - 1).sum(axis=0)
            misfit[chosen] = np.inf
            chosen.append(int(misfit.argmin()))
        return sorted(chosen)
