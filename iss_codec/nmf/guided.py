"""The paper mode's refinement NMF, from Rohlfing and Becker (eq. 7 and 8): a mixture is factorised from a given start.

1. Y = X / mean(X) + e, with e = MIXTURE_FLOOR.
2. B0 and G0 are each divided by their greatest entry and raised to at least `floor`. G0 is then scaled so that
   B0 @ G0 has mean 1.
3. Each iteration, with V = B @ G + e computed afresh for each line:

       B <- B * ((Y V^(beta - 2)) @ G.T + w P-) / (V^(beta - 1) @ G.T + w P+)
       G <- G * (B.T @ (Y V^(beta - 2)) + w P-) / (B.T @ V^(beta - 1) + w P+)

   P+ and P- are the constraint's gradient terms, on its own factor only, and w = alpha sum(Y^beta) / I. So alpha
   weighs the mean cost of a component against a relative divergence, whatever the level, size and beta.
   An entry with a zero denominator is left alone, zeros stay zeros, and the rest are kept from 1e-12 to 1e9 on the
   scale at which a component starts with the same peak in both factors.
4. G is multiplied by mean(X).
"""

import math
from dataclasses import dataclass

import numpy as np

from iss_codec.nmf.constraints import Constraint, Side, kernel_form, measure_rows, write_terms
from iss_codec.nmf.updates import Factorisation, Observation, check_factors
from iss_codec.support.arrays import Floats

MIXTURE_FLOOR = 1e-2
"""Keeps beta = 0 from fitting bands that hold next to nothing, which lossy coding changes most."""

WEIGHTS = tuple(10 ** (half_decades / 2) for half_decades in range(-6, 7))
"""The paper's grid for alpha, apart from 0."""


class Mixture(Observation):
    """A mixture's magnitudes [F, T], prepared once for any number of guided runs."""

    def __init__(self, magnitudes: Floats) -> None:
        super().__init__(magnitudes, MIXTURE_FLOOR)
        self._power_sums: dict[float, float] = {}

    def power_sum(self, beta: float) -> float:
        """Return sum(Y^beta)."""
        if beta not in self._power_sums:
            self._power_sums[beta] = sum(float(np.sum(cells.astype(np.float64) ** beta)) for *_, cells in self.tiles)
        return self._power_sums[beta]


@dataclass(frozen=True)
class Guidance:
    """The settings of a run. `weight` is alpha. With a `floor` of 0 the zeros of the start are final."""

    beta: float
    iterations: int
    constraint: Constraint | None = None
    weight: float = 0.0
    floor: float = 0.0

    def __post_init__(self) -> None:
        if not (math.isfinite(self.beta) and self.iterations >= 0 and 0 <= self.weight < math.inf):
            raise ValueError(f"{self} needs a finite beta, and a finite weight and iterations from 0 up")
        if not 0 <= self.floor <= 1:
            raise ValueError(f"the floor is {self.floor}; it must be from 0 to 1")


class GuidedRun:
    """A run that can be inspected on the way, so that one pass scores several iteration counts."""

    def __init__(
        self, mixture: Mixture, bases: Floats, gains: Floats, guidance: Guidance, targets: Floats | None = None
    ) -> None:
        check_factors(mixture, bases, gains)
        bases, gains = _normalise(bases, guidance.floor), _normalise(gains, guidance.floor)
        if total := float(bases.sum(axis=0) @ gains.sum(axis=1)):
            gains *= mixture.level * math.prod(mixture.shape) / max(total, 1e-100)
        self._run = run = Factorisation(mixture, bases, gains, guidance.beta, exponent=1)
        self._constrained = None
        if (constraint := guidance.constraint) and guidance.weight > 0 and len(gains):
            self._constrained = factor = run.basis_factor if constraint.factor == Side.BASES else run.gain_factor
            wanted = constraint.checked_targets(targets, len(gains))
            weight = guidance.weight * mixture.power_sum(guidance.beta) / len(gains)
            self._penalty = np.zeros((2, *factor.values.shape), np.float32)
            self._term_arguments = factor.values, *kernel_form(constraint), wanted, weight, np.zeros(len(gains))

    def advance(self, iterations: int) -> None:
        """Run some more iterations."""
        for factor in (self._run.basis_factor, self._run.gain_factor) * iterations:
            if factor is self._constrained:
                write_terms(*self._term_arguments, self._penalty)
            self._run.step(factor, self._penalty if factor is self._constrained else None)

    def factors(self) -> tuple[Floats, Floats]:
        """Return copies of (B, G) as they stand."""
        return self._run.bases, self._run.gains


def refine(
    mixture: Mixture, bases: Floats, gains: Floats, guidance: Guidance, targets: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return float32 (B, G) after the run. A generalized constraint needs targets [I]."""
    run = GuidedRun(mixture, bases, gains, guidance, targets)
    run.advance(guidance.iterations)
    return run.factors()


def trace(run: GuidedRun, watched: Constraint, iterations: int) -> Floats:
    """Advance a run, under any constraint or none, and return the watched measure c [iterations + 1, I] on the way."""
    values = []
    for steps in [0] + [1] * iterations:
        run.advance(steps)
        values.append(measure_rows(watched.measure, watched.rows(*run.factors())))
    return np.array(values)


def _normalise(factor: Floats, floor: float) -> Floats:
    """Return max(factor / its greatest entry, floor) in float64."""
    return np.maximum(factor.astype(np.float64) / (float(factor.max(initial=0)) or 1), floor)
