"""How a prior's weight follows the reconstruction cost: the five phases of Becker, Rohbeck and Rohlfing, section IV."""

from collections.abc import Generator
from typing import TypeAlias

Search: TypeAlias = Generator[float, bool, float]
"""Yields the weight for each iteration, is sent whether the reconstruction cost rose in it, and returns a weight."""

START = 30
GROWTH = 4
WAIT = 80
FINAL = 300
"""The iterations of phase 5, which holds the weight that the search has found."""
PHASE_LIMIT = 300
"""The paper's phases 3 and 4 need not end, so each stops after this many iterations."""
GROWTH_LIMIT = 12
"""The most iterations of phase 2, which would never end if the gains were already constant."""
LONGEST = START + GROWTH_LIMIT + 2 * PHASE_LIMIT + FINAL


def search_weight() -> Search:
    """Phases 1 to 4: weight 0; times GROWTH until the cost rises; +1 until it keeps rising; -1 until it falls."""
    for _ in range(START):
        yield 0.0
    weight = 1.0
    for _ in range(GROWTH_LIMIT):
        if (yield weight):
            break
        weight *= GROWTH
    weight = yield from _step_until_settled(weight, +1, until_rising=True)
    return (yield from _step_until_settled(weight, -1, until_rising=False))


def _step_until_settled(weight: float, step: int, until_rising: bool) -> Search:
    """Add `step` after each iteration whose cost does not move as `until_rising` says. End after WAIT in a row do."""
    settled = 0
    for _ in range(PHASE_LIMIT):
        if (yield weight) == until_rising:
            settled += 1
        else:
            weight, settled = max(weight + step, 0.0), 0
        if settled == WAIT:
            break
    return weight
