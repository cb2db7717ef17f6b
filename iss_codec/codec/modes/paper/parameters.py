"""The values that each parameter may take, and two ways through them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, TypeAlias

from iss_codec.codec.modes.paper.sources import PAPER_THRESHOLDS
from iss_codec.codec.modes.paper.trials import Recipe
from iss_codec.codec.tools.refinement import INITIAL_FLOORS
from iss_codec.nmf.constraints import Constraint, Measure, Side
from iss_codec.nmf.guided import WEIGHTS

Axes: TypeAlias = Mapping[str, Sequence[Any]]
"""Values for some of a Recipe's fields."""
Cost: TypeAlias = Callable[[Recipe], float]
CONTRASTS = (0.0, 0.5, 1.0)
BETAS = (0, 1, 2)
FLOORS = range(len(INITIAL_FLOORS))
ALL_WEIGHTS = range(len(WEIGHTS))
CONSTRAINTS = tuple(Constraint(*form) for form in product(Measure, (False, True), (0, 1, 2), Side))
PAPER_GRID: Axes = {
    "basis_threshold": PAPER_THRESHOLDS,
    "gain_threshold": PAPER_THRESHOLDS,
    "beta": BETAS,
    "weight": ALL_WEIGHTS,
}
"""What section V-A searches for each constraint and each I / M. Its weight of 0 is a recipe without a constraint."""


def combinations(recipe: Recipe, axes: Axes) -> Iterator[Recipe]:
    """Yield the recipe with every combination of the values."""
    for values in product(*axes.values()):
        yield replace(recipe, **dict(zip(axes, values, strict=True)))


def exhaust(recipe: Recipe, axes: Axes, cost: Cost) -> Recipe:
    """Return the cheapest of the recipe and all its combinations. The first of equals wins."""
    return min([recipe, *combinations(recipe, axes)], key=cost)


def descend(recipe: Recipe, axes: Axes, cost: Cost) -> Recipe:
    """Take the cheapest value on one axis after another."""
    for name, values in axes.items():
        recipe = exhaust(recipe, {name: values}, cost)
    return recipe


def climb(recipe: Recipe, name: str, values: Sequence[Any], cost: Cost) -> Recipe:
    """Step to a neighbouring value on one axis for as long as that is cheaper."""
    while True:
        place = values.index(getattr(recipe, name))
        best = exhaust(recipe, {name: values[max(place - 1, 0) : place + 2]}, cost)
        if best == recipe:
            return recipe
        recipe = best
