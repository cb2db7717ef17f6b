"""The search for the best model of one segment within a number of bytes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from iss_codec.codec.modes.factorised.model import NmfModel
from iss_codec.codec.modes.paper import parameters
from iss_codec.codec.modes.paper.analysis import SegmentAnalysis
from iss_codec.codec.modes.paper.objective import Objective
from iss_codec.codec.modes.paper.residual import ResidualFit
from iss_codec.codec.modes.paper.sources import KEEP_ALL, PAPER_SIZES, PAPER_THRESHOLDS
from iss_codec.codec.modes.paper.syntax import write_paper_payload
from iss_codec.codec.modes.paper.trials import Recipe, Trials
from iss_codec.codec.segment import Segment
from iss_codec.codec.tools.refinement import write_correction
from iss_codec.nmf.constraints import Constraint, Measure, Side
from iss_codec.support.arrays import Floats

SIZES = (1, *PAPER_SIZES)
THRESHOLDS = (-8.0, *PAPER_THRESHOLDS, KEEP_ALL)
USUAL_BITS = 0.85
"""The bits for each entry of the factors, residual model included, near which the best I / M lies."""
LEAST_BITS = 0.3
"""No I / M that would leave fewer is tried."""
SLOPE_DB = 0.5
"""What a song gains from e times the bytes. It makes results of slightly different sizes comparable."""
RESIDUAL_SLOPE_DB = 0.18
"""The same for the residual model's bytes alone. It gives the first price of a bit."""
SURVIVING = 0.3
"""The share of a gain before the residual model that is left after it."""
FILL = 0.985
"""The share of the room that the residual model aims at."""
_LENGTH_BYTES = 3
"""A second stream adds the length of the first to the fields."""
_TRIAL_SWEEPS = 3
_SPARE_SWEEPS = 6
_LEAST_GAIN_DB = 1e-5
_STRONGEST = (
    Constraint(Measure.SPARSENESS, power=2),
    Constraint(Measure.SPARSENESS, power=2, factor=Side.BASES),
    Constraint(Measure.CONTINUITY, logarithmic=True, power=2),
)


@dataclass(frozen=True)
class SearchPlan:
    """How far an effort searches."""

    sweeps: int  # of the final residual model
    starts: parameters.Axes
    constraints: tuple[Constraint, ...] = ()
    rounds: int = 1
    full_grid: bool = False


def _starts(thresholds: tuple[float, ...]) -> parameters.Axes:
    return {"contrast": parameters.CONTRASTS, "basis_threshold": thresholds, "gain_threshold": thresholds}


PLANS = (
    SearchPlan(4, {}),
    SearchPlan(6, {"contrast": parameters.CONTRASTS}),
    SearchPlan(14, _starts((-8.0, -15.0, -30.0, KEEP_ALL)), _STRONGEST),
    SearchPlan(20, _starts(THRESHOLDS), parameters.CONSTRAINTS, rounds=2),
    SearchPlan(20, _starts(THRESHOLDS), parameters.CONSTRAINTS, rounds=2, full_grid=True),
)
"""By effort."""


FINAL_COMPONENTS = 12
"""This over I / M of the best recipes are finished. Small models are cheap, and their short fits tell least."""


@dataclass(frozen=True)
class Candidate:
    model: NmfModel
    size: int  # at least the payload's bytes
    errors: Floats  # [J]


def best_model(analysis: SegmentAnalysis, objective: Objective, room: int, effort: int) -> NmfModel:
    """Return the best model whose payload has at most `room` bytes, or the blank one."""
    blank, errors = analysis.blank(), analysis.blank_errors()
    if len(analysis.sources) < 2 or not analysis.unit or not objective.stake(errors) or room <= _size(blank):
        return blank
    best = _Search(analysis, objective, room, PLANS[effort]).run()
    return best.model if best and objective.cost(best.errors) < objective.cost(errors) - _LEAST_GAIN_DB else blank


def _size(model: NmfModel) -> int:
    return len(write_paper_payload(Segment(model)))


class _Search:
    """Sizes and starts are judged after a short fit of the residual model; the NMF's settings first without one."""

    def __init__(self, analysis: SegmentAnalysis, objective: Objective, room: int, plan: SearchPlan) -> None:
        self._analysis, self._objective, self._room, self._plan = analysis, objective, room, plan
        bits = 8 * room / (len(analysis.sources) * (analysis.grid.bands + analysis.grid.frames))
        self._sizes = [size for size in SIZES if size <= max(bits / LEAST_BITS, 2)]
        self._usual = min(self._sizes, key=lambda size: abs(math.log(size * USUAL_BITS / bits)))
        self._trials = Trials(analysis, objective, self._sizes[-1])
        self._byte_price = SLOPE_DB * objective.stake(analysis.expected_errors()) / room
        self._judged: dict[Recipe, float] = {}

    def run(self) -> Candidate | None:
        plan, cost = self._plan, self._corrected_cost
        recipe = self._first_recipe()
        for _ in range(plan.rounds):
            recipe = parameters.descend(parameters.climb(recipe, "size", self._sizes, cost), plan.starts, cost)
            recipe = parameters.climb(recipe, "size", self._sizes, cost)
            recipe = min([recipe, *self._tunings(recipe)], key=cost)
        finalists = sorted(self._judged, key=cost)[: max(FINAL_COMPONENTS // recipe.size, 1)]
        if plan.full_grid:
            finalists.append(min(self._grid_winners(recipe), key=cost))
        finished = [candidate for finalist in finalists for candidate in self._finish(finalist)]
        return min(finished, key=lambda candidate: self._objective.cost(candidate.errors), default=None)

    def _first_recipe(self) -> Recipe:
        """Start from the usual size. Where bytes are scarce, a factor of all ones may be all that fits."""
        recipe = Recipe(self._usual)
        if self._usual > 1 and math.isfinite(self._corrected_cost(recipe)):
            return recipe
        thresholds = (-15.0, KEEP_ALL)
        return parameters.exhaust(
            recipe, {"basis_threshold": thresholds, "gain_threshold": thresholds}, self._corrected_cost
        )

    def _tunings(self, recipe: Recipe) -> Iterator[Recipe]:
        """Yield the best NMF without a constraint, then with one."""
        if self._plan.constraints:
            settings = {"beta": parameters.BETAS, "floor": parameters.FLOORS}
            yield (plain := parameters.descend(replace(recipe, constraint=None), settings, self._plain_cost))
            constrained = parameters.combinations(plain, {"constraint": self._plan.constraints})
            tuned = (parameters.climb(each, "weight", parameters.ALL_WEIGHTS, self._plain_cost) for each in constrained)
            yield min(tuned, key=self._plain_cost)

    def _grid_winners(self, recipe: Recipe) -> Iterator[Recipe]:
        """Try every constraint, beta and weight. Then, with the best constraint, yield each size's best on the grid."""
        axes: parameters.Axes = {
            "constraint": parameters.CONSTRAINTS,
            "beta": parameters.BETAS,
            "weight": parameters.ALL_WEIGHTS,
        }
        yield (best := min(parameters.combinations(recipe, axes), key=self._plain_cost))
        for each in parameters.combinations(best, {"size": self._sizes, "constraint": (None, best.constraint)}):
            yield parameters.exhaust(each, parameters.PAPER_GRID, self._plain_cost)

    def _plain_cost(self, recipe: Recipe) -> float:
        """Predict the cost from a run without the residual model."""
        size = self._trials.estimate_size(recipe)
        if size > self._room:
            return math.inf
        return SURVIVING * self._trials.cost(recipe) + self._byte_price * size

    def _corrected_cost(self, recipe: Recipe) -> float:
        """Return the cost after a few sweeps of the residual model, with a charge for its bytes."""
        if recipe not in self._judged:
            candidates = islice(self._candidates(recipe), 1 + _TRIAL_SWEEPS)
            costs = (self._objective.cost(each.errors) + self._byte_price * each.size for each in candidates)
            self._judged[recipe] = min(costs, default=math.inf)
        return self._judged[recipe]

    def _finish(self, recipe: Recipe) -> Iterator[Candidate]:
        """Yield the candidates that fit. Past the planned sweeps, stop at the first that nearly fills the room."""
        sweeps = self._plan.sweeps
        for done, candidate in enumerate(islice(self._candidates(recipe), 1 + sweeps + _SPARE_SWEEPS)):
            if candidate.size <= self._room:
                yield candidate
                if done >= sweeps and candidate.size >= FILL**2 * self._room:
                    return

    def _candidates(self, recipe: Recipe) -> Iterator[Candidate]:
        """Yield the recipe alone if it fits, then with a residual model whose price is steered to fill the room."""
        if self._trials.estimate_size(recipe) > self._room:
            return
        model = self._trials.model(recipe)
        if (size := _size(model)) > self._room:
            return
        fit = ResidualFit(self._analysis, *self._trials.refined(recipe), self._trials.sources[recipe.size].counts)
        yield Candidate(model, size, errors := fit.errors())
        if (wanted := FILL * (self._room - size - _LENGTH_BYTES)) < 1:
            return
        price = RESIDUAL_SLOPE_DB * self._objective.stake(errors) / (8 * wanted)
        while True:
            fit.sweep(self._objective.importance(errors), price)
            spent = len(write_correction(correction := fit.correction()))
            yield Candidate(replace(model, correction=correction), size + _LENGTH_BYTES + spent, errors := fit.errors())
            price *= min(max(spent / wanted, 1 / 3), 3) ** 1.3
