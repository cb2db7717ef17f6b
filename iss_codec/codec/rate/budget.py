"""Rate control for a ceiling on the file's size.

A few probe segments settle the steps' ratios and their rough size. The rest is then coded in waves, each of which makes
up for those before, and as few segments as will do are coded again to land just under the ceiling.
"""

from collections.abc import Sequence

import numpy as np

from iss_codec.codec.rate.state import PROBES, RateControlState
from iss_codec.codec.rate.task import Task
from iss_codec.support.arrays import Floats

MOST_PROBE_ROUNDS = 9
LANDING_ROUNDS = 20
CLOSE_ENOUGH = 0.005
"""The share of the budget that may go unused. It widens with each round, to five times this."""
GENTLE_CHANGE = 0.12
"""The most by which a segment's size should depart from the others', so that quality stays even."""
LAST_WAVE = 0.35
"""The share of the segments that wait for the others' sizes."""
_GOLDEN = (5**0.5 - 1) / 2


class _Elasticity:
    """How sharply size falls as steps grow, -d log(size) / d log(step), learnt from each change.

    It is near 1 for music at usual rates, far less at high rates, and far more for noise near its threshold.
    """

    def __init__(self, value: float) -> None:
        self._value = value

    def factor(self, growth: float) -> float:
        """Return the factor on the steps that should multiply the size by `growth`."""
        return float(np.exp(np.clip(-np.log(max(growth, 0.01)) / self._value, -2, 2)))

    def learn(self, factor: float, growth: float) -> None:
        if abs(np.log(factor)) * self._value > 0.005:
            self._value = max(-np.log(growth) / np.log(factor), self._value / 2, 0.05)


def fit_budget(state: RateControlState) -> list[bytes]:
    """Return payloads that fit the task's budget, which its minimal ones must."""
    task, minimal, budget = state.task, state.task.minimal, state.task.budget or 0
    room = budget - task.size(minimal) + sum(map(len, minimal))
    steps, elasticity = _probe(state, room)
    _code_song(state, steps, (1 - CLOSE_ENOUGH / 2) * room, elasticity)
    return _land(state, budget, elasticity) or _mix_in(minimal, state.payloads(), task, budget)


def _probe(state: RateControlState, room: int) -> tuple[Floats, _Elasticity]:
    """Return steps at which the whole song should take about `room` bytes."""
    task = state.task
    bits = min(8 * room / (task.sounding_spans.sum() * task.header.channels * task.audible.sum()), 32)
    steps, usual_elasticity = state.first_guess(bits)
    steps, rounds = state.bounded(steps), state.probe_rounds
    elasticity, factor, last_density = _Elasticity(usual_elasticity), 1.0, 1.0
    is_long = task.header.segments > PROBES
    for attempt in range(max(3 * rounds, MOST_PROBE_ROUNDS)):
        probes = state.probes(PROBES if attempt >= rounds - 1 and (attempt or not is_long) else PROBES // 2)
        state.code(dict.fromkeys(probes, steps), "probing", rough=True)
        density, wanted = float(state.size(probes) / state.loads[probes].sum()), float(room / state.loads.sum())
        if attempt >= rounds:  # Until then, rebalancing hides the effect of the factor.
            elasticity.learn(factor, density / last_density)
        factor, last_density = elasticity.factor(wanted / density), density
        steps = state.bounded((state.rebalanced(probes, steps) if attempt < rounds else steps) * factor)
        if attempt + 1 >= rounds and 0.85 < density / wanted < 1.18:
            break
    return steps, elasticity


def _code_song(state: RateControlState, steps: Floats, room: float, elasticity: _Elasticity) -> None:
    """Code every segment. A probe stays as it is if its steps are near enough, and the last wave aims at the room."""
    segments, near = state.task.header.segments, np.log(elasticity.factor(1 - GENTLE_CHANGE))
    waiting = [index for index in range(segments) if segments <= PROBES or not state.is_near(index, steps, near)]
    waiting.sort(key=lambda index: index * _GOLDEN % 1)  # Each wave is spread over the song.
    cut = len(waiting) - int(LAST_WAVE * len(waiting) / 2) * 2
    first, last = sorted(waiting[:cut]), sorted(waiting[cut:])
    state.code(dict.fromkeys(first, steps), "coding", later=len(last))
    if state.loads[first].any() and state.loads[last].any():
        expected = state.size(first) * float(state.loads[last].sum() / state.loads[first].sum())
        growth = (room - state.size([index for index in state.coded if index not in last])) / expected
        steps = state.bounded(steps * elasticity.factor(min(max(growth, 1 - GENTLE_CHANGE), 1 + GENTLE_CHANGE)))
    state.code(dict.fromkeys(last, steps), "coding", earlier=len(first))


def _land(state: RateControlState, budget: int, elasticity: _Elasticity) -> list[bytes]:
    """Return the largest set of payloads found that fits, or an empty list. Late rounds keep the models."""
    task, best, best_size = state.task, list[bytes](), 0
    for attempt in range(LANDING_ROUNDS):
        size, slack = task.size(state.payloads()), CLOSE_ENOUGH * min(1 + attempt / 2, 5)
        if best_size < size <= budget:
            best, best_size = state.payloads(), size
        if best_size >= (1 - slack) * budget:
            break
        gap = (1 - slack / 2) * budget - size
        chosen = _enough_segments(state, gap)
        before = state.size(chosen)
        factor = elasticity.factor(1 + gap / before)
        changed = {index: state.bounded(state.steps[index] * factor) for index in chosen}
        if all(np.array_equal(changed[index], state.steps[index]) for index in chosen):
            break
        state.code(changed, "landing", refit=attempt < 3 or not best)
        elasticity.learn(factor, state.size(chosen) / before)
    return best


def _enough_segments(state: RateControlState, gap: float) -> list[int]:
    """Return enough segments to gain `gap` bytes within GENTLE_CHANGE: the coarsest first, or to shrink the finest."""
    order = sorted(sorted(state.steps), key=lambda index: np.log(state.steps[index]).sum(), reverse=gap > 0)
    totals = np.cumsum([state.size([index]) for index in order])
    return order[: np.searchsorted(totals, abs(gap) / GENTLE_CHANGE) + 1]


def _mix_in(minimal: Sequence[bytes], payloads: list[bytes], task: Task, budget: int) -> list[bytes]:
    """When even the coarsest steps take too much, use coded segments only for as long as they fit."""
    chosen = list(minimal)
    for index, payload in enumerate(payloads):
        if task.size([*chosen[:index], payload, *chosen[index + 1 :]]) <= budget:
            chosen[index] = payload
    return chosen
