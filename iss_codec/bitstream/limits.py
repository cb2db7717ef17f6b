"""The format's limits on a segment, which bound a decoder's memory and time. support/limits.py has the song's."""

from iss_codec.model.structure import ENVELOPE_BLOCK, Grid

SEGMENT_UNIT = ENVELOPE_BLOCK
MAX_SEGMENT_LENGTH = 1 << 20
MAX_SEGMENT_SAMPLES = 1 << 23
"""Stems x channels x segment length."""
MIN_HOP = 128
MAX_HOP = SEGMENT_UNIT
MAX_BANDS = 1024
MAX_CELLS = 1 << 21
"""Sources x channels x frames x bands."""
MAX_COMPONENTS = 64
"""In one source."""
MAX_FACTOR_ENTRIES = 1 << 20
"""Components of all sources x (frames + channels x bands)."""
MAX_ITERATIONS = 255
MAX_REFINEMENT_WORK = 1 << 32
"""Iterations x components of all sources x frames x bands."""
MAX_GATES = 4096


def most_bands(grid: Grid, sources: int) -> int:
    """Return the most bands that a grid of this hop may have."""
    return min(MAX_BANDS, grid.hop, MAX_CELLS // (max(sources, 1) * grid.channels * grid.frames))


def most_components(grid: Grid) -> int:
    """Return the most components that all the sources together may have."""
    return MAX_FACTOR_ENTRIES // (grid.frames + grid.channels * grid.bands)


def most_iterations(grid: Grid, components: int) -> int:
    return min(MAX_ITERATIONS, MAX_REFINEMENT_WORK // (max(components, 1) * grid.frames * grid.bands))
