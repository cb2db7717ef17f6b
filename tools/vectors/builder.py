"""Segments with level or binary factors, built straight from the data classes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from iss_codec.codec.format import scale
from iss_codec.codec.format.container import Header, write_container
from iss_codec.codec.format.grid import GROUPS, Grid
from iss_codec.codec.modes.factorised.model import NmfModel
from iss_codec.codec.modes.factorised.synthesis import estimate
from iss_codec.codec.modes.paper.syntax import BinaryFactors
from iss_codec.codec.modes.sdr.model import LevelFactors, segment_posterior
from iss_codec.codec.segment import Segment
from iss_codec.codec.tools import basis
from iss_codec.codec.tools.overlap import fold_ends, read_extended
from iss_codec.codec.tools.posterior import CENTRE_ANGLE, directions
from iss_codec.codec.tools.quantiser import quantise
from iss_codec.codec.tools.refinement import MAX_CORRECTION, Correction
from iss_codec.codec.tools.waveform import Waveform
from iss_codec.dsp import lapped
from iss_codec.dsp.bands import band_means
from iss_codec.nmf.updates import factorise
from iss_codec.support.arrays import Floats
from iss_codec.support.signal import ArraySignal
from tools.vectors.segments import write_payload
from tools.vectors.songs import (
    Song,
)


class Builder:
    """Makes the layers of one segment. They fit the audio only roughly."""

    def __init__(
        self, song: Song, hop: int = 128, bands: int = 20, index: int = 0, header: Header | None = None
    ) -> None:
        self.header = header or song.header()
        self.grid: Grid = self.header.grid(index, hop, bands)
        self.rng = np.random.default_rng(index)
        signals = (ArraySignal(audio, song.rate) for audio in (song.mixture, *song.stems))
        self.mixture, *self.stems = (
            fold_ends(read_extended(x, self.header, index), self.header, index) for x in signals
        )

    def levels(self, audio: Floats, count: int, top: int = 7) -> LevelFactors:
        grid, rng, stereo = self.grid, self.rng, self.grid.channels == 2
        angles = CENTRE_ANGLE + stereo * rng.integers(-200, 200, GROUPS)
        axes = directions(angles[grid.group_of_band], grid.channels)[:, : grid.channels]
        spectrum = lapped.analyse_both(audio, grid.hop)
        along = np.einsum("kcb,pctb->pktb", np.repeat(axes, np.diff(grid.edges), axis=-1), spectrum)
        data = (
            np.sqrt(band_means(np.square(along).mean(axis=0), grid.edges)).transpose(0, 2, 1).reshape(-1, grid.frames)
        )
        bases, gains = factorise(data, rng.random((len(data), count)), rng.random((count, grid.frames)), 1, 20)
        peaks = [rows.max(axis=1, keepdims=True, initial=1e-9) for rows in (bases.T, gains)]
        return LevelFactors(
            np.rint(top * np.sqrt(bases.T / peaks[0])).astype(int).reshape(count, grid.channels, grid.bands),
            np.rint(top * np.sqrt(gains / peaks[1])).astype(int),
            scale.to_code((peaks[0] * peaks[1])[:, 0] / top**4, scale.SCALE_DIVISIONS),
            rng.integers(-10, -7, GROUPS),
            stereo * rng.integers(1, 7, GROUPS),
            angles,
            -3 * np.arange(grid.blocks),
        )

    def bits(self, audio: Floats, count: int) -> BinaryFactors:
        levels = self.levels(audio, count)
        return BinaryFactors((levels.bases.max(axis=1) > 2).astype(np.uint8), (levels.gains > 3).astype(np.uint8))

    def model(self, counts: Sequence[int | None], binary: bool = False, hidden: int | None = None) -> NmfModel:
        fit = self.bits if binary else self.levels
        stems = [None if count is None else fit(stem, count) for stem, count in zip(self.stems, counts, strict=True)]
        return NmfModel(
            self.grid, tuple(stems), None if hidden is None else fit(self.mixture - sum(self.stems), hidden)
        )

    def corrected(self, model: NmfModel) -> NmfModel:
        count, top = sum(len(source.gains) for source in model.sources), MAX_CORRECTION
        shapes = (count, self.grid.bands), (count, self.grid.frames)
        steps = (self.rng.integers(-top, top + 1, shape) * (self.rng.random(shape) < 0.3) for shape in shapes)
        return replace(model, correction=Correction(*steps))

    def with_waveform(self, model: NmfModel, step: float, cutoff: int = 3) -> Segment:
        steps = step * 1.3 ** np.arange(len(model.active))
        codes = scale.to_code(steps, scale.STEP_DIVISIONS)
        posterior = segment_posterior(model, codes, cutoff)
        errors = np.stack(self.stems)[model.active] - estimate(model, self.mixture, model.active)
        coefficients = basis.project(lapped.analyse(errors, self.grid.hop), posterior)
        return Segment(model, Waveform(codes, cutoff, [posterior], [quantise(coefficients, posterior)]))

    def file(self, segment: Segment | NmfModel) -> bytes:
        return write_container(
            self.header, [write_payload(Segment(segment) if isinstance(segment, NmfModel) else segment)]
        )
