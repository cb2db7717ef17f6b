"""The SDR mode's factor stream, and its segments as a whole."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from iss_codec.codec.format import limits
from iss_codec.codec.format.container import Tool
from iss_codec.codec.format.grid import GROUPS, MIN_ENVELOPE, Grid
from iss_codec.codec.format.scale import FLOOR_DIVISIONS, MAX_OCTAVES, SCALE_DIVISIONS
from iss_codec.codec.modes.factorised.model import NmfModel
from iss_codec.codec.modes.factorised.syntax import read_model, write_factorised
from iss_codec.codec.modes.sdr.model import MAX_LEAK, MAX_LEVEL, LevelFactors, segment_posterior
from iss_codec.codec.segment import Segment, SegmentHeader
from iss_codec.codec.tools.arithmetic import ArithmeticCoder
from iss_codec.codec.tools.planes import code_plane, new_table
from iss_codec.codec.tools.posterior import ANGLE_STEPS, CENTRE_ANGLE
from iss_codec.codec.tools.series import SeriesCoder
from iss_codec.codec.tools.waveform import Waveform, read_waveforms
from iss_codec.support.arrays import Ints


def write_sdr_payload(segment: Segment[NmfModel]) -> bytes:
    sources, grid = cast(list[LevelFactors], segment.model.sources), segment.model.grid
    code_factors(coder := ArithmeticCoder.writer(limits.MAX_FACTOR_ENTRIES), sources, grid)
    return write_factorised(segment, coder.finish())


def read_streams(header: SegmentHeader) -> Segment[NmfModel]:
    (grid,), (counts,), waveform = header.zones, header.components, None
    blanks = [blank_factors(count, grid) for count in counts]
    model = read_model(header, code_factors(ArithmeticCoder.reader(header.streams["factors"]), blanks, grid))
    if Tool.WAVEFORM in header.tools:
        step_codes = np.array(header.step_codes)
        posteriors = [segment_posterior(model, step_codes, header.cutoff)]
        waveform = Waveform(
            step_codes, header.cutoff, posteriors, read_waveforms(posteriors, header.streams["waveform"])
        )
    return Segment(model, waveform, header.gates, header.shares)


def _zeros(*shape: int) -> Ints:
    return np.zeros(shape, np.int32)


def blank_factors(components: int, grid: Grid) -> LevelFactors:
    bases, gains = _zeros(components, grid.channels, grid.bands), _zeros(components, grid.frames)
    angles = np.full(GROUPS, CENTRE_ANGLE)
    return LevelFactors(bases, gains, _zeros(components), _zeros(GROUPS), _zeros(GROUPS), angles, _zeros(grid.blocks))


def code_factors(coder: ArithmeticCoder, sources: Sequence[LevelFactors], grid: Grid) -> list[LevelFactors]:
    """Write or read the factors, as the coder does. A reader passes blanks of the right shapes."""
    scales = SeriesCoder(coder, "a scale", -MAX_OCTAVES * SCALE_DIVISIONS, MAX_OCTAVES * SCALE_DIVISIONS, -32)
    floors = SeriesCoder(coder, "a floor", -MAX_OCTAVES * FLOOR_DIVISIONS, MAX_OCTAVES * FLOOR_DIVISIONS, -8)
    leaks = SeriesCoder(coder, "a leak", 0, MAX_LEAK, 3)
    angles = SeriesCoder(coder, "an angle", 0, ANGLE_STEPS - 1, CENTRE_ANGLE)
    envelopes = SeriesCoder(coder, "an envelope", MIN_ENVELOPE, 0)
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
