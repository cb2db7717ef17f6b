"""Rate control for a ceiling on the file's size: the highest weighted mean SDR that fits.

At that optimum each stem's squared step is in proportion to its error over its weight. A few probe segments settle
those ratios and the rough size of the steps. The whole song is then coded, and as few segments as will do are coded
again to land just under the ceiling.
"""

import numpy as np

from iss_codec.encoder.draft import Draft
from iss_codec.encoder.minimal import minimal_payloads
from iss_codec.encoder.search import EFFORTS
from iss_codec.encoder.task import Task
from iss_codec.support.arrays import Floats

PROBES = 4
PROBE_ROUNDS = 3
LANDING_ROUNDS = 14
CLOSE_ENOUGH = 0.005
"""The share of the budget that may go unused. It widens with each round, to five times this."""
GENTLE_CHANGE = 0.08
"""The most by which a segment's size should change in landing, so that quality stays even."""
SDR_CAP = 100.0


def fit_budget(task: Task, budget: int) -> list[bytes]:
    """Return payloads that fit the budget, which the minimal ones must."""
    draft, everything = Draft(task), list(range(task.header.segments))
    minimal = minimal_payloads(task)
    room = budget - task.size(minimal) + sum(map(len, minimal))
    steps = _probe(draft, room)
    draft.code(dict.fromkeys(everything, steps), EFFORTS[task.effort], "coding")
    best, elasticity, turn = minimal, 1.0, 0
    for attempt in range(LANDING_ROUNDS):
        size, slack = task.size(draft.payloads()), CLOSE_ENOUGH * min(1 + attempt / 2, 5)
        if task.size(best) < size <= budget:
            best = draft.payloads()
        if task.size(best) >= (1 - slack) * budget:
            break
        gap = (1 - slack / 2) * budget - size
        chosen = _enough_segments(draft, everything[turn:] + everything[:turn], abs(gap) / GENTLE_CHANGE)
        before, turn = draft.size(chosen), (turn + len(chosen)) % len(everything)
        factor = np.clip(max(1 + gap / before, 0.1) ** (-1 / elasticity), 0.25, 4)
        changed = {index: draft.bounded(draft.steps[index] * factor) for index in chosen}
        if all(np.array_equal(changed[index], draft.steps[index]) for index in chosen):
            break
        draft.code(changed, EFFORTS[task.effort], "landing", refit=attempt < 3 or best is minimal and gap < 0)
        if abs(np.log(factor)) > 0.005:
            elasticity = np.clip(np.log(before / draft.size(chosen)) / np.log(factor), elasticity / 2, 2.5)
    return best if best is not minimal else _mix_in(minimal, draft.payloads(), task, budget)


def _probe(draft: Draft, room: int) -> Floats:
    """Return steps at which the whole song should take about `room` bytes."""
    task, probes = draft.task, draft.probes(PROBES)
    loudness = task.segment_energies.sum(axis=0) > 0
    spans = np.array([np.diff(task.header.span(index))[0] for index in range(task.header.segments)]) * loudness
    wanted = room * spans[probes].sum() / spans.sum()
    bits_per_sample = 8 * room / (spans.sum() * task.header.channels * task.audible.sum())
    steps = draft.bounded(draft.rms * 0.07 * bits_per_sample**-0.85 * 0.5**bits_per_sample / np.sqrt(task.weights))
    rounds = PROBE_ROUNDS + (task.effort > 2) + (len(set(task.weights)) > 1)
    for attempt in range(2 * rounds):
        draft.code(dict.fromkeys(probes, steps), EFFORTS[0], "probing")
        excess = draft.size(probes) / max(wanted, 1)
        steps = draft.bounded(_rebalance(draft, probes, steps) * np.clip(excess ** (1 + bits_per_sample), 1 / 16, 16))
        if attempt + 1 >= rounds and 0.85 < excess < 1.18:
            break
    return steps


def _rebalance(draft: Draft, probes: list[int], steps: Floats) -> Floats:
    """Move the steps' ratios towards step^2 ~ error / weight. Error follows the step, so the move is overdone."""
    sdr = np.minimum(draft.sdr(probes), SDR_CAP)
    known = np.isfinite(sdr)
    if not known.any():
        return steps
    mismatch = np.log(draft.rms * 10 ** (-sdr / 20) / np.sqrt(draft.task.weights) / steps)
    mismatch = np.where(known, mismatch - mismatch[known].mean(), 0)
    return steps * np.exp(np.clip(2 * mismatch, -1, 1))


def _enough_segments(draft: Draft, order: list[int], size: float) -> list[int]:
    """Return the first segments that hold `size` bytes between them, or all."""
    totals = np.cumsum([draft.size([index]) for index in order])
    return order[: np.searchsorted(totals, size) + 1]


def _mix_in(minimal: list[bytes], payloads: list[bytes], task: Task, budget: int) -> list[bytes]:
    """When even the coarsest steps take too much, use coded segments only for as long as they fit."""
    chosen = list(minimal)
    for index, payload in enumerate(payloads):
        if task.size([*chosen[:index], payload, *chosen[index + 1 :]]) <= budget:
            chosen[index] = payload
    return chosen
