"""Level factors, and the posterior that they give. Bit-exact."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from iss_codec.codec.format.grid import Grid, envelope_gains
from iss_codec.codec.format.scale import FLOOR_DIVISIONS, SCALE_DIVISIONS, STEP_DIVISIONS, from_code
from iss_codec.codec.modes.factorised.model import NmfFactors, NmfModel, add_components, source_axes, source_variances
from iss_codec.codec.tools.posterior import HIDDEN_STEP, Posterior, find_posterior
from iss_codec.support.arrays import Floats, Ints

MAX_LEVEL = 31
MAX_LEAK = 15


@dataclass(frozen=True)
class LevelFactors(NmfFactors):
    """One source's multi-level factors, with a spectrum for each of its C spatial axes."""

    bases: Ints  # [I, C, F], square roots of magnitudes, 0 to MAX_LEVEL
    gains: Ints  # [I, T], likewise
    scales: Ints  # [I] codes
    floors: Ints  # [GROUPS] codes of a steady magnitude under the first axis's components
    leaks: Ints  # [GROUPS] each axis takes on 2 ** -leak of the other's magnitude; 0 in mono
    angles: Ints  # [GROUPS] direction of the first axis; CENTRE_ANGLE in mono
    envelope: Ints  # [blocks] codes, 0 or less, of a gain on both the model and the quantiser step

    def dequantise(self, grid: Grid) -> tuple[Floats, Floats]:
        bases, gains = self.bases.astype(np.float64), self.gains.astype(np.float64)
        scales = from_code(self.scales, SCALE_DIVISIONS)
        return bases * bases * scales[:, None, None], gains * gains * envelope_gains(self.envelope, grid)

    def magnitudes(self, bases: Floats, gains: Floats, grid: Grid) -> Floats:
        """Return m_c + 2 ** -leak m_(other axis), [T, C, F], with m = floor + sum_i gain_i basis_i.

        No real stem lies exactly on one axis. Without the leak, the Wiener filter would invert a near-singular matrix.
        """
        magnitudes = np.zeros((grid.frames, grid.channels, grid.bands))
        floors = from_code(self.floors, FLOOR_DIVISIONS)[grid.group_of_band]
        magnitudes[:, 0] = envelope_gains(self.envelope, grid)[:, None] * floors
        add_components(magnitudes, bases, gains)
        if grid.channels == 1:
            return magnitudes
        return magnitudes + np.ldexp(1.0, -self.leaks)[grid.group_of_band] * magnitudes[:, ::-1]

    def band_angles(self, grid: Grid) -> Ints:
        return self.angles[grid.group_of_band]


def segment_posterior(model: NmfModel, step_codes: Ints, cutoff: int) -> Posterior:
    """Find the posterior from the transmitted factors alone: parsing never depends on the mixture.

    step_codes: [active stems]. A deviation under 2 ** -cutoff steps is not coded.
    """
    grid = model.grid
    sources = cast(list[LevelFactors], model.sources)
    source_steps = list(from_code(step_codes, STEP_DIVISIONS))
    if model.hidden is not None:
        source_steps.append(HIDDEN_STEP * max(source_steps))
    steps = [step * envelope_gains(s.envelope, grid) for step, s in zip(source_steps, sources, strict=True)]
    by_axis = np.ascontiguousarray(np.repeat(steps, grid.channels, axis=0).T)[..., None]
    variances, axes = source_variances(sources, grid), source_axes(sources, grid)
    return find_posterior(variances, axes, by_axis, grid.edges, grid.channels, 0.25**cutoff)
