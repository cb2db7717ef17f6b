"""The paper mode's encoder: sharing the bytes among segments, and finding how many a target needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from iss_codec.codec.modes.factorised.synthesis import estimate
from iss_codec.codec.modes.paper.analysis import analyse_segment
from iss_codec.codec.modes.paper.objective import Objective
from iss_codec.codec.modes.paper.search import SLOPE_DB, best_model
from iss_codec.codec.modes.paper.syntax import write_paper_payload
from iss_codec.codec.rate.task import Task
from iss_codec.codec.segment import Segment
from iss_codec.codec.tools.overlap import SegmentAudio
from iss_codec.support.arrays import Floats, energy
from iss_codec.support.threads import ordered_map

Result = TypeVar("Result")
FIRST_KBPS, MOST_KBPS = 0.25, 4.0
"""For each stem, where the search for a target starts and where it gives up: masks gain little beyond."""
_TRIES = 4
"""At effort 0. Up to three times as many are made until one meets the targets."""
_LONGEST_STEP = math.log(4)
_SHORTEST_SECANT = 0.3
"""In nepers of size. Over a shorter step, the change of weights between tries would distort the slope."""
_LEAST_WEIGHT = 1 / 16
"""Below this share of the greatest weight a stem loses much, and the others gain next to nothing."""
_OVERSHOOT_DB = 0.03
_SHORTEST_SECONDS = 4.0
"""In those rates a shorter clip counts as this long, since its bases cost as much."""
_EVEN_SHARE, _NO_STAKE = 0.2, 1e-6
"""Any segment with something to separate gets this share of the mean on top: its first bytes gain the most."""
_MOST_ROOM = 1 << 18
"""More bytes than any segment can use."""
_MARGIN_DB = 1e-3
"""Covers the rounding between the errors of folded segments and those of the decoded song."""


@dataclass(frozen=True)
class Attempt:
    """A payload for each segment, and the errors [segments, J] that they leave or are expected to."""

    payloads: list[bytes]
    errors: Floats


def encode(task: Task) -> list[bytes]:
    """Return a payload for each segment: the best within the budget, or the smallest that meet the targets.

    If even models without components pass the budget, they are returned. So is the nearest miss of the targets.
    """
    blank = blank_attempt(task)
    if task.budget is not None:
        return _spend(task, blank, blank.errors, task.weights * task.audible, task.budget).payloads
    assert task.targets is not None
    return _meet(task, blank, task.targets).payloads


def blank_attempt(task: Task) -> Attempt:
    """Return the smallest payloads, with a guess at the errors that good ones will leave."""

    def analyse(audio: SegmentAudio) -> tuple[bytes, Floats]:
        analysis = analyse_segment(audio)
        return write_paper_payload(Segment(analysis.blank())), analysis.expected_errors()

    return _attempt(each_segment(task, "analysing", analyse))


def each_segment(task: Task, stage: str, work: Callable[[SegmentAudio], Result]) -> list[Result]:
    """Work on the segments on threads, and report the progress."""
    results, count = [], task.header.segments
    task.progress(stage, 0, count)
    for result in ordered_map(lambda index: work(task.segment_audio(index)), range(count)):
        results.append(result)
        task.progress(stage, len(results), count)
    return results


def _attempt(results: list[tuple[bytes, Floats]]) -> Attempt:
    return Attempt([payload for payload, _ in results], np.array([errors for _, errors in results]))


def _spend(task: Task, blank: Attempt, expected: Floats, weights: Floats, budget: int) -> Attempt:
    """Search every segment within its share of the budget, and measure it with the decoder's filter."""
    objectives = Objective.of_segments(expected, weights, task.energies)
    stakes = np.array([objective.stake(errors) for objective, errors in zip(objectives, expected, strict=True)])
    rooms = _rooms(task, blank, stakes, budget)

    def code(audio: SegmentAudio) -> tuple[bytes, Floats]:
        model = best_model(analyse_segment(audio), objectives[audio.index], rooms[audio.index], task.effort)
        misses = estimate(model, audio.mixture, range(len(audio.stems)))
        misses -= audio.stems
        return write_paper_payload(Segment(model)), np.array([energy(miss) for miss in misses])

    return _attempt(each_segment(task, "searching", code))


def _rooms(task: Task, blank: Attempt, stakes: Floats, budget: int) -> list[int]:
    """Share the spare bytes in proportion to the stakes, which is best if errors fall as a power of the size."""
    stakes = stakes + _EVEN_SHARE * stakes.mean() * (stakes > _NO_STAKE * stakes.mean())
    least, shares = np.array([len(payload) for payload in blank.payloads]), stakes / (stakes.sum() or 1)
    spare = budget - task.size(blank.payloads)

    def rooms(spare: int) -> list[int]:
        return (least + np.minimum(shares * max(spare, 0), _MOST_ROOM).astype(np.int64)).tolist()

    # Longer payloads have longer entries in the header.
    excess = task.size([bytes(room) for room in rooms(spare)]) - budget
    return rooms(spare - max(excess + 1, 0))


def _meet(task: Task, blank: Attempt, targets: Floats) -> Attempt:
    """Steer the budget by the worst shortfall, and keep the best try. Weight moves to the stems that fall short."""
    allowed = np.where(task.audible, task.energies * 10 ** (-(targets + _MARGIN_DB) / 10), np.inf)

    def shortfalls(attempt: Attempt) -> Floats:
        return 10 * np.log10(np.maximum(attempt.errors.sum(axis=0) / allowed, 1e-30))

    def rank(attempt: Attempt) -> tuple[float, int]:
        return max(float(shortfalls(attempt).max()), 0), task.size(attempt.payloads)

    def reweighted(weights: Floats, attempt: Attempt) -> Floats:
        short = shortfalls(attempt)
        moved = weights * np.exp2(2 * (short - short.max()))
        return np.where(task.audible, np.maximum(moved / (moved.max() or 1), _LEAST_WEIGHT), 0.0)

    weights, expected = reweighted(task.audible.astype(np.float64), blank), blank.errors
    best = _spend(task, blank, expected, weights, 0)
    if rank(best)[0] == 0:
        return best
    bytes_per_kbps = 125 * len(targets) * max(task.header.length / task.header.rate, _SHORTEST_SECONDS)
    spare, most, tries = FIRST_KBPS * bytes_per_kbps, MOST_KBPS * bytes_per_kbps, _TRIES + task.effort
    history: list[tuple[float, float]] = []
    while len(history) < (3 * tries if rank(best)[0] else tries):
        attempt = _spend(task, blank, expected, weights, task.size(blank.payloads) + int(spare))
        best, weights, expected = min(best, attempt, key=rank), reweighted(weights, attempt), attempt.errors
        history.append((spare, float(shortfalls(attempt).max())))
        if spare == most and rank(attempt)[0]:
            break
        spare = min(_next_spare(history), most)
    return best


def _next_spare(history: list[tuple[float, float]]) -> float:
    """Take a secant step in the logarithm of the bytes, from tries of (bytes, shortfall in dB)."""
    (spare, short), slope = history[-1], SLOPE_DB
    for earlier, its_short in history:
        if abs(step := math.log(spare / earlier)) > _SHORTEST_SECANT:
            slope = max((its_short - short) / step, SLOPE_DB)
    return spare * math.exp(min(max((short + _OVERSHOOT_DB) / slope, -_LONGEST_STEP), _LONGEST_STEP))
