"""Running the decoder's NMF on one choice of its parameters (section III-B)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from iss_codec.codec.format.limits import most_iterations
from iss_codec.codec.modes.factorised.model import NmfModel
from iss_codec.codec.modes.paper.analysis import SegmentAnalysis
from iss_codec.codec.modes.paper.objective import Objective
from iss_codec.codec.modes.paper.sources import RankedSources, binarise
from iss_codec.codec.modes.paper.syntax import BinaryFactors, estimate_runs
from iss_codec.codec.tools.refinement import Refinement, start_run
from iss_codec.nmf.constraints import Constraint
from iss_codec.nmf.guided import WEIGHTS, GuidedRun
from iss_codec.support.arrays import Floats, Ints

CHECKPOINTS = (1, 2, 3, 5, 8, 12, 20, 30, 50, 100)
"""The iteration counts that are scored."""
PATIENCE = 2
"""A run ends after this many checkpoints in a row that bring no gain."""
_LEAST_GAIN_DB = 1e-4


@dataclass(frozen=True)
class Recipe:
    """One point of the search. `floor` and `weight` are indices, as in a Refinement."""

    size: int
    contrast: float = 0.5
    basis_threshold: float = -15.0
    gain_threshold: float = -15.0
    beta: int = 1
    floor: int = 3
    constraint: Constraint | None = None
    weight: int = WEIGHTS.index(1)


@dataclass(frozen=True)
class Outcome:
    """A recipe's best iteration count, and the objective's cost there."""

    iterations: int
    cost: float


class Trials:
    """The recipes of one segment. Each is run once."""

    def __init__(
        self, analysis: SegmentAnalysis, objective: Objective, largest: int, checkpoints: Sequence[int] = CHECKPOINTS
    ) -> None:
        self.analysis = analysis
        self.objective = objective
        self.sources = RankedSources(analysis, largest)
        self._checkpoints = checkpoints
        self._planes: dict[tuple[int, bool, float, float], Ints] = {}
        self._outcomes: dict[Recipe, Outcome] = {}

    def start(self, recipe: Recipe) -> tuple[Ints, Ints]:
        """Return B0 [F, I] and G0 [I, T]."""
        bases = self._plane(recipe.size, True, recipe.basis_threshold, recipe.contrast)
        return bases.T, self._plane(recipe.size, False, recipe.gain_threshold, recipe.contrast)

    def estimate_size(self, recipe: Recipe) -> int:
        """Return roughly the bytes of the start and the targets."""
        bases, gains = self.start(recipe)
        targets = len(gains) if recipe.constraint and recipe.constraint.needs_targets else 0
        return estimate_runs([BinaryFactors(bases.T, gains)]) + targets

    def begin(self, recipe: Recipe) -> GuidedRun:
        """Return the decoder's NMF before its first iteration."""
        bases, gains = (plane.astype(np.float64) for plane in self.start(recipe))
        return start_run(self.analysis.mixture, bases, gains, self._refinement(recipe, 0))

    def outcome(self, recipe: Recipe) -> Outcome:
        """Return the result without a residual model."""
        if recipe.constraint is None:
            recipe = replace(recipe, weight=Recipe.weight)
        if recipe not in self._outcomes:
            self._outcomes[recipe] = self._follow(recipe)
        return self._outcomes[recipe]

    def cost(self, recipe: Recipe) -> float:
        """Return the objective's cost without a residual model."""
        return self.outcome(recipe).cost

    def refined(self, recipe: Recipe) -> tuple[Floats, Floats]:
        """Return the B and G that the decoder's NMF ends with."""
        run = self.begin(recipe)
        run.advance(self.outcome(recipe).iterations)
        return run.factors()

    def model(self, recipe: Recipe) -> NmfModel:
        """Return what is transmitted, short of a residual model."""
        bases, gains = self.start(recipe)
        splits = np.cumsum(self.sources[recipe.size].counts)[:-1]
        model = self.analysis.model(list(map(BinaryFactors, np.split(bases.T, splits), np.split(gains, splits))))
        return replace(model, refinement=self._refinement(recipe, self.outcome(recipe).iterations))

    def _plane(self, size: int, of_bases: bool, threshold: float, contrast: float) -> Ints:
        if (key := (size, of_bases, threshold, contrast)) not in self._planes:
            source = self.sources[size]
            self._planes[key] = binarise(source.bases.T if of_bases else source.gains, threshold, contrast)
        return self._planes[key]

    def _refinement(self, recipe: Recipe, iterations: int) -> Refinement:
        targets = self.sources[recipe.size].targets(recipe.constraint)
        return Refinement(iterations, recipe.beta, recipe.floor, recipe.constraint, recipe.weight, targets)

    def _follow(self, recipe: Recipe) -> Outcome:
        run, counts = self.begin(recipe), self.sources[recipe.size].counts
        most = most_iterations(self.analysis.grid, sum(counts))
        best, done, misses = Outcome(0, np.inf), 0, 0
        for checkpoint in sorted({min(checkpoint, most) for checkpoint in self._checkpoints}):
            run.advance(checkpoint - done)
            done = checkpoint
            cost = self.objective.cost(self.analysis.errors(self.analysis.magnitudes(*run.factors(), counts)))
            if cost < best.cost - _LEAST_GAIN_DB:
                best, misses = Outcome(done, cost), 0
            elif (misses := misses + 1) == PATIENCE:
                break
        return best
