"""The streams that use the adaptive coder and shape the Wiener filter: level factors, equaliser and correction.

Each function writes or reads, as its coder does. A reader passes a blank of the right shapes.
"""

from collections.abc import Sequence

import numpy as np

from iss_codec.bitstream.arithmetic import Coder
from iss_codec.bitstream.planes import code_plane, new_table
from iss_codec.bitstream.series import SeriesCoder
from iss_codec.model import structure
from iss_codec.model.scale import FLOOR_DIVISIONS, MAX_OCTAVES, SCALE_DIVISIONS
from iss_codec.model.structure import GROUPS, MAX_CORRECTION, MAX_LEVEL, Correction, Equaliser, Grid, LevelFactors
from iss_codec.support.arrays import Ints

MAX_GAIN = 16
MAX_EQUALISER_OCTAVES = 24


def _zeros(*shape: int) -> Ints:
    return np.zeros(shape, np.int32)


def blank_factors(components: int, grid: Grid) -> LevelFactors:
    bases, gains = _zeros(components, grid.channels, grid.bands), _zeros(components, grid.frames)
    angles = np.full(GROUPS, structure.CENTRE_ANGLE)
    return LevelFactors(bases, gains, _zeros(components), _zeros(GROUPS), _zeros(GROUPS), angles, _zeros(grid.blocks))


def code_factors(coder: Coder, sources: Sequence[LevelFactors], grid: Grid) -> list[LevelFactors]:
    scales = SeriesCoder(coder, "a scale", -MAX_OCTAVES * SCALE_DIVISIONS, MAX_OCTAVES * SCALE_DIVISIONS, -32)
    floors = SeriesCoder(coder, "a floor", -MAX_OCTAVES * FLOOR_DIVISIONS, MAX_OCTAVES * FLOOR_DIVISIONS, -8)
    leaks = SeriesCoder(coder, "a leak", 0, structure.MAX_LEAK, 3)
    angles = SeriesCoder(coder, "an angle", 0, structure.ANGLE_STEPS - 1, structure.CENTRE_ANGLE)
    envelopes = SeriesCoder(coder, "an envelope", structure.MIN_ENVELOPE, 0)
    basis_table, gain_table, stereo = new_table(), new_table(), grid.channels == 2

    def code_source(source: LevelFactors) -> LevelFactors:
        rows = source.bases.reshape(-1, grid.bands)
        return LevelFactors(
            code_plane(coder, basis_table, rows, MAX_LEVEL, grid.channels).reshape(source.bases.shape),
            code_plane(coder, gain_table, source.gains, MAX_LEVEL),
            scales.code(source.scales),
            floors.code(source.floors),
            leaks.code(source.leaks) if stereo else source.leaks,
            angles.code(source.angles) if stereo else source.angles,
            envelopes.code(source.envelope),
        )

    return [code_source(source) for source in sources]


def blank_equaliser(grid: Grid) -> Equaliser:
    return Equaliser(0, _zeros(2, structure.EQUALISER_BANDS), _zeros(grid.frames))


def code_equaliser(coder: Coder, equaliser: Equaliser) -> Equaliser:
    def gains(values: Ints, unit: int, first: int) -> Ints:
        return SeriesCoder(coder, "an equaliser gain", -MAX_GAIN * unit, MAX_GAIN * unit, first * unit).code(values)

    octaves = SeriesCoder(coder, "the equaliser's scale", -MAX_EQUALISER_OCTAVES, MAX_EQUALISER_OCTAVES)
    return Equaliser(
        int(octaves.code(np.array([equaliser.octaves]))[0]),
        np.stack([gains(equaliser.bands[part], structure.BAND_GAIN_UNIT, 1 - part) for part in range(2)]),
        gains(equaliser.frames, structure.FRAME_GAIN_UNIT, 1),
    )


def blank_correction(components: int, grid: Grid) -> Correction:
    return Correction(_zeros(components, grid.bands), _zeros(components, grid.frames))


def code_correction(coder: Coder, correction: Correction) -> Correction:
    def plane(steps: Ints) -> Ints:
        levels = code_plane(coder, new_table(), np.where(steps < 0, -2 * steps - 1, 2 * steps), 2 * MAX_CORRECTION)
        return np.where(levels % 2, -(levels + 1) // 2, levels // 2)

    return Correction(plane(correction.bases), plane(correction.gains))
