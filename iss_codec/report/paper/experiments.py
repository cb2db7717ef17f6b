"""The experiments of Rohlfing and Becker on one segment. As in the paper, there is no residual model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from iss_codec.codec.modes.paper import parameters
from iss_codec.codec.modes.paper.analysis import SegmentAnalysis
from iss_codec.codec.modes.paper.objective import Objective
from iss_codec.codec.modes.paper.sources import PAPER_SIZES, PAPER_THRESHOLDS
from iss_codec.codec.modes.paper.syntax import write_paper_payload
from iss_codec.codec.modes.paper.trials import CHECKPOINTS, Recipe, Trials
from iss_codec.codec.segment import Segment
from iss_codec.codec.tools.refinement import INITIAL_FLOORS
from iss_codec.metrics.scores import Json
from iss_codec.nmf.constraints import Constraint, Measure, dequantise_targets, measure_rows
from iss_codec.nmf.guided import WEIGHTS, trace

PAPER_ITERATIONS = 100
TRACE_SIZE = 3
"""The I / M of Figure 3. The paper's example has five components for two sources."""

PLAIN = "none"
CURVES: dict[str, Constraint | None] = {
    PLAIN: None,
    "TC": Constraint(Measure.CONTINUITY),
    "G-TC p=1": Constraint(Measure.CONTINUITY, power=1),
    "G-TC p=2": Constraint(Measure.CONTINUITY, power=2),
    "TCi": Constraint(Measure.CONTINUITY, logarithmic=True),
    "G-TCi p=1": Constraint(Measure.CONTINUITY, logarithmic=True, power=1),
    "G-TCi p=2": Constraint(Measure.CONTINUITY, logarithmic=True, power=2),
    "S": Constraint(Measure.SPARSENESS),
    "G-S p=1": Constraint(Measure.SPARSENESS, power=1),
    "G-S p=2": Constraint(Measure.SPARSENESS, power=2),
}
TRACED = (PLAIN, "TC", "G-TC p=2")


@dataclass(frozen=True)
class Study:
    """The "settings" of figures.json. `literal` keeps to the paper's threshold rule and to 100 iterations.

    The paper's songs are `mono`, and its SDR is that of `bss_eval`.
    """

    sizes: Sequence[int] = PAPER_SIZES
    seconds: float = 20.0
    literal: bool = False
    full_grid: bool = False
    mono: bool = False
    bss_eval: bool = False


def curve_payloads(analysis: SegmentAnalysis, objective: Objective, study: Study) -> dict[tuple[str, int], bytes]:
    """Return the payload with the best SDR for each curve and I / M. Each constraint may also choose a weight of 0."""
    if len(analysis.sources) < 2:
        blank = write_paper_payload(Segment(analysis.blank()))
        return {(curve, size): blank for curve in CURVES for size in study.sizes}
    trials = Trials(analysis, objective, max(study.sizes), [PAPER_ITERATIONS] if study.literal else CHECKPOINTS)
    payloads = {}
    for size in study.sizes:
        plain = _best_plain(trials, size, study)
        for curve, constraint in CURVES.items():
            best = _tune(trials, replace(plain, constraint=constraint), study) if constraint else plain
            payloads[curve, size] = write_paper_payload(Segment(trials.model(min(plain, best, key=trials.cost))))
    return payloads


def continuity_traces(analysis: SegmentAnalysis, objective: Objective, study: Study) -> Json:
    """Follow the continuity of the most percussive strong component, under each constraint's best weight."""
    trials = Trials(analysis, objective, TRACE_SIZE, [PAPER_ITERATIONS])
    plain, source = _best_plain(trials, TRACE_SIZE, study), trials.sources[TRACE_SIZE]
    wanted, strengths = measure_rows(Measure.CONTINUITY, source.gains), np.linalg.norm(source.gains, axis=1)
    audible = np.arange(len(wanted)) < sum(source.counts[: len(analysis.active)])
    component = int(np.argmax(np.where(audible & (strengths >= np.median(strengths[audible])), wanted, -1)))
    runs = {}
    for curve in TRACED:
        recipes = parameters.combinations(replace(plain, constraint=CURVES[curve]), {"weight": parameters.ALL_WEIGHTS})
        best = min(recipes, key=trials.cost)
        weight = WEIGHTS[best.weight] if best.constraint else 0
        values = trace(trials.begin(best), Constraint(Measure.CONTINUITY), PAPER_ITERATIONS)[1:, component]
        runs[curve] = {"weight": weight, "values": list(map(_significant, values))}
    codes = source.targets(CURVES[TRACED[-1]])
    assert codes is not None
    return {
        "stem": analysis.active[np.repeat(np.arange(len(source.counts)), source.counts)[component]],
        "beta": plain.beta,
        "floor": INITIAL_FLOORS[plain.floor],
        "target": _significant(dequantise_targets(Measure.CONTINUITY, codes)[component]),
        "runs": runs,
    }


def _best_plain(trials: Trials, size: int, study: Study) -> Recipe:
    recipe = _tune(trials, Recipe(size, contrast=0.0 if study.literal else 1.0), study)
    if not study.literal:
        recipe = parameters.exhaust(recipe, {"contrast": parameters.CONTRASTS}, trials.cost)
    return _tune(trials, recipe, study)


def _tune(trials: Trials, recipe: Recipe, study: Study) -> Recipe:
    """Search the weight, the floor, beta and the paper's thresholds: one after another, then all together if asked."""
    axes: parameters.Axes = {
        "floor": parameters.FLOORS,
        "beta": parameters.BETAS,
        "basis_threshold": PAPER_THRESHOLDS,
        "gain_threshold": PAPER_THRESHOLDS,
    }
    recipe = parameters.descend(
        parameters.climb(recipe, "weight", parameters.ALL_WEIGHTS, trials.cost), axes, trials.cost
    )
    recipe = parameters.climb(recipe, "weight", parameters.ALL_WEIGHTS, trials.cost)
    return parameters.exhaust(recipe, parameters.PAPER_GRID, trials.cost) if study.full_grid else recipe


def _significant(value: float) -> float:
    return float(f"{value:.4g}")
