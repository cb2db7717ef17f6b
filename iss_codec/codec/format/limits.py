"""The format's limits on a segment, which bound a decoder's memory and time. support/limits.py has the song's.

A few bytes can describe a segment of the largest size. The limits for each block of ENVELOPE_BLOCK samples keep the
work in proportion to the audio, however short the segments are.
"""

from collections.abc import Sequence

from iss_codec.codec.format.grid import ENVELOPE_BLOCK, Grid

SEGMENT_UNIT = ENVELOPE_BLOCK
MAX_SEGMENT_LENGTH = 1 << 20
MAX_SEGMENT_SAMPLES = 1 << 23
"""Stems x channels x segment length."""
MAX_SEGMENTS = 1 << 15
"""The longest and widest song fits in this many of its longest segments."""
MAX_CHUNKS = 255
MIN_HOP = 128
MAX_HOP = SEGMENT_UNIT
MIN_FRAME = 16
"""The fewest bins that a subband's frame may have, or pass on to the next subband."""
MAX_BANDS = 1024
MAX_CELLS = 1 << 21
"""Sources x channels x frames x bands."""
MAX_COMPONENTS = 64
"""In one source."""
MAX_FACTOR_ENTRIES = 1 << 20
"""Components of all sources x (frames + channels x bands)."""
MAX_ENTRIES_PER_BLOCK = 1 << 17
MAX_ITERATIONS = 255
MAX_REFINEMENT_WORK = 1 << 32
"""Iterations x components of all sources x frames x bands."""
MAX_WORK_PER_BLOCK = 1 << 28
MAX_GATES = 4096
GATES_PER_STEM = 128
MAX_LOG_COMPONENTS = 32
"""In one source of one zone."""


def most_gates(stems: int) -> int:
    return max(MAX_GATES, GATES_PER_STEM * stems)


def zone_cells(zones: Sequence[Grid], sources: int) -> int:
    return sum(sources * zone.channels * zone.frames * zone.bands for zone in zones)


def component_entries(grid: Grid) -> int:
    return grid.frames + grid.channels * grid.bands


def most_entries(grid: Grid) -> int:
    """Return the most entries that the components of a segment may have in all."""
    return min(MAX_FACTOR_ENTRIES, MAX_ENTRIES_PER_BLOCK * grid.blocks)


def most_bands(grid: Grid, sources: int) -> int:
    """Return the most bands that a grid of this hop may have."""
    return min(MAX_BANDS, grid.hop, MAX_CELLS // (max(sources, 1) * grid.channels * grid.frames))


def most_components(grid: Grid) -> int:
    """Return the most components that all the sources together may have."""
    return most_entries(grid) // component_entries(grid)


def most_iterations(grid: Grid, components: int) -> int:
    work = min(MAX_REFINEMENT_WORK, MAX_WORK_PER_BLOCK * grid.blocks)
    return min(MAX_ITERATIONS, work // (max(components, 1) * grid.frames * grid.bands))
