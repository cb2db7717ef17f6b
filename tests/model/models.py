"""Random models and waveforms."""

import numpy as np
from hypothesis import strategies as st

from iss_codec.bitstream.trellis import NEXT_STATE
from iss_codec.model.structure import CENTRE_ANGLE, GROUPS, LevelFactors, Model

seeds = st.integers(0, 2**32 - 1)


def level_factors(rng, grid, count):
    stereo = grid.channels == 2
    return LevelFactors(
        rng.integers(0, 8, (count, grid.channels, grid.bands)),
        rng.integers(0, 8, (count, grid.frames)),
        rng.integers(-50, -30, count),
        rng.integers(-12, -6, GROUPS),
        rng.integers(0, 8, GROUPS) * stereo,
        rng.integers(0, 1024, GROUPS) if stereo else np.full(GROUPS, CENTRE_ANGLE),
        rng.integers(-5, 1, grid.blocks),
    )


def level_model(rng, grid, counts, hidden=None):
    *stems, hidden = (None if count is None else level_factors(rng, grid, count) for count in (*counts, hidden))
    return Model(grid, tuple(stems), hidden)


def trellis_values(rng, layout, largest):
    """Values [T, K, hop] that follow the trellis, from indices of any size up to `largest`."""
    coded = np.repeat(layout.spreads, np.diff(layout.edges), axis=-1) > 0
    values = np.zeros(coded.shape, np.int32)
    for row, bins in zip(values.reshape(-1, coded.shape[-1]), coded.reshape(-1, coded.shape[-1]), strict=True):
        state, indices = 0, np.rint(largest * rng.choice([0, 1e-6, 0.01, 0.3, 1], bins.sum())).astype(int)
        for place, index in zip(np.flatnonzero(bins), indices.tolist(), strict=True):
            row[place] = max(2 * index - state % 2, 0)
            state = NEXT_STATE[state, index % 2]
    return values * rng.choice([-1, 1], values.shape).astype(np.int32)
