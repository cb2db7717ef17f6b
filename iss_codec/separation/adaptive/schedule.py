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
"""Nor need phase 2, if the gains are constant already."""
LONGEST = START + GROWTH_LIMIT + 2 * PHASE_LIMIT + FINAL


def search_weight() -> Search:
    """Phases 1 to 4: no prior; grow until the cost rises; creep up until it stays rising; creep down until it falls."""
    for _ in range(START):
        yield 0.0
    weight = 1.0
    for _ in range(GROWTH_LIMIT):
        if (yield weight):
            break
        weight *= GROWTH
    weight = yield from _creep(weight, +1, until_rising=True)
    return (yield from _creep(weight, -1, until_rising=False))


def _creep(weight: float, step: int, until_rising: bool) -> Search:
    """Step the weight after every iteration that goes the other way, until WAIT in a row do not."""
    settled = 0
    for _ in range(PHASE_LIMIT):
        if (yield weight) == until_rising:
            settled += 1
        else:
            weight, settled = max(weight + step, 0.0), 0
        if settled == WAIT:
            break
    return weight
