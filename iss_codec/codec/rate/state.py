"""The state of rate control: each segment's latest payload, and the steps at which it was coded."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from iss_codec.codec.format.grid import ENVELOPE_BLOCK
from iss_codec.codec.rate.levels import choose_envelopes
from iss_codec.codec.rate.task import Task
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.threads import ordered_map

PROBES = 4
REFIT_RATIO = 1.35
"""A model is fitted again once a step is this far from the one that it was fitted for."""
BYTES_PER_SILENCE = 40
"""Under a budget, a segment gets one silence gate for each this many bytes that a stem has there."""
FINEST_STEP, COARSEST_STEP = 2e-6, 300.0
"""Relative to a stem's root mean square."""
QUIETEST = 2.0**-38


class RateControlState(ABC):
    """A mode subclasses this to say how one segment is coded, and where the search for steps starts."""

    probe_rounds = 1
    """The number of rounds of probing in which `rebalanced` may change the ratios between the stems' steps."""
    fits_probes_roughly = False
    """Whether a probe gets a cheaper model, which must be fitted again."""
    loads: Floats
    """For each segment, a number that its size should be in proportion to."""

    def __init__(self, task: Task) -> None:
        header = task.header
        self.task = task
        self.coded: dict[int, bytes] = {}
        self.steps: dict[int, Floats] = {}
        self._fits: dict[int, tuple[bool, Floats]] = {}
        self.loads = task.sounding_spans.astype(np.float64)
        self._envelopes = choose_envelopes(task.levels)
        self.rms = np.maximum(np.sqrt(task.energies / (header.length * header.channels)), QUIETEST)
        allowance = (task.budget or 1 << 60) // (header.segments * len(task.stems) * BYTES_PER_SILENCE)
        self._most_silences = 2 + allowance

    @abstractmethod
    def first_guess(self, bits: float) -> tuple[Floats, float]:
        """Return steps [J] that take about this many bits a sample, and -d log(size) / d log(step) there."""

    def rebalanced(self, probes: list[int], steps: Floats) -> Floats:
        """Return steps whose ratios share the bits better, given some segments that are coded with these."""
        return steps

    @abstractmethod
    def _fit_and_code(self, index: int, steps: Floats, rough: bool) -> bytes:
        """Code a segment with a new model, and keep the model."""

    @abstractmethod
    def _code_again(self, index: int, steps: Floats) -> bytes:
        """Code a segment with the model that it has."""

    def bounded(self, steps: Floats) -> Floats:
        """Clip steps to the range that float32 can serve. An inaudible stem gets the coarsest."""
        return np.clip(np.where(self.task.audible, steps, np.inf), FINEST_STEP * self.rms, COARSEST_STEP * self.rms)

    def code(
        self,
        steps: dict[int, Floats],
        stage: str,
        rough: bool = False,
        refit: bool = True,
        earlier: int = 0,
        later: int = 0,
    ) -> None:
        """Code some segments, by index, each at its steps [J]. A `rough` model serves only to probe.

        `earlier` and `later` count the segments that other calls code in this stage.
        """
        rough &= self.fits_probes_roughly

        def code_one(index: int) -> bytes:
            if index in self._fits and not (refit and self._is_stale(index, steps[index], rough)):
                return self._code_again(index, steps[index])
            self._fits[index] = rough, steps[index]
            return self._fit_and_code(index, steps[index], rough)

        for done, (index, coded) in enumerate(zip(steps, ordered_map(code_one, steps), strict=True), start=1):
            self.coded[index], self.steps[index] = coded, steps[index]
            self.task.progress(stage, earlier + done, earlier + len(steps) + later)

    def is_near(self, index: int, steps: Floats, nepers: float) -> bool:
        """Tell whether a segment has a model that is not rough, and is coded at steps within this of those."""
        is_real = index in self._fits and not self._fits[index][0]
        return is_real and np.abs(np.log(steps / self.steps[index])).max() <= nepers

    def _is_stale(self, index: int, steps: Floats, rough: bool) -> bool:
        was_rough, fitted_steps = self._fits[index]
        return rough != was_rough or np.abs(np.log(steps / fitted_steps)).max() > np.log(REFIT_RATIO)

    def _envelopes_of(self, index: int) -> Ints:
        start, stop = (-(-sample // ENVELOPE_BLOCK) for sample in self.task.header.span(index))
        return self._envelopes[:, start:stop]

    def size(self, indices: Sequence[int]) -> int:
        return sum(len(self.coded[index]) for index in indices)

    def payloads(self) -> list[bytes]:
        return [self.coded[index] for index in range(self.task.header.segments)]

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
