"""The vectors of the tools that version 1.0 has."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from iss_codec.codec.format.container import write_container
from iss_codec.codec.format.grid import ENVELOPE_BLOCK, GROUPS
from iss_codec.codec.modes.factorised.model import NmfModel
from iss_codec.codec.modes.paper.syntax import BinaryFactors
from iss_codec.codec.modes.sdr.model import MAX_LEVEL, LevelFactors, segment_posterior
from iss_codec.codec.segment import Segment
from iss_codec.codec.tools.equaliser import BAND_GAIN_UNIT, EQUALISER_BANDS, FRAME_GAIN_UNIT, Equaliser
from iss_codec.codec.tools.gates import Gate
from iss_codec.codec.tools.posterior import CENTRE_ANGLE
from iss_codec.codec.tools.quantiser import quantise
from iss_codec.codec.tools.refinement import Refinement
from iss_codec.codec.tools.waveform import Waveform
from iss_codec.nmf.constraints import Constraint, Measure, Side
from tools.vectors.builder import Builder
from tools.vectors.segments import write_payload
from tools.vectors.songs import (
    EXTRA,
    LONG,
    MONO,
    SHORT,
    SILENCE,
    STEREO,
    TRIO,
    WIDE,
    Song,
    Vector,
    cosine_song,
    encoded,
)


def example() -> Vector:
    """The SDR mode at its smallest: one frame, and one component in each stem."""
    song = cosine_song()
    build, flat = Builder(song, bands=12), np.ones(GROUPS, int)
    bases, one = np.array([[[2] + [0] * 11]]), np.ones((1, 1), int)
    first = LevelFactors(bases, one, np.array([-8]), -8 * flat, 0 * flat, CENTRE_ANGLE * flat, np.zeros(1, int))
    return song, build.file(
        build.with_waveform(NmfModel(build.grid, (first, replace(first, scales=np.array([-12])))), 1 / 8)
    )


def plain(song: Song, counts: Sequence[int | None], hop: int = 128, bands: int = 20, binary: bool = False) -> Vector:
    build = Builder(song, hop, bands)
    return song, build.file(build.model(counts, binary))


def named() -> Vector:
    header = replace(MONO.header(), names=("Schlagzeug ü", "鍵盤/../🎹"), colours=(0xFF8000, None))
    build = Builder(MONO, header=header)
    return MONO, build.file(NmfModel(build.grid, tuple(build.levels(x, 3, MAX_LEVEL) for x in build.stems)))


def waveform(song: Song, counts: Sequence[int | None], step: float, cutoff: int, hidden: int | None = None) -> Vector:
    build = Builder(song)
    return song, build.file(build.with_waveform(build.model(counts, hidden=hidden), step, cutoff))


def escape() -> Vector:
    """The model expects next to nothing, so values reach far past the unary code."""
    build = Builder(SHORT)
    faint = tuple(replace(build.levels(x, 0), floors=np.full(GROUPS, -34)) for x in build.stems)
    return SHORT, build.file(build.with_waveform(NmfModel(build.grid, faint), 2.0**-30, 15))


def equaliser(whole: Song) -> Vector:
    """The mixture is twice as loud as the stems, and has an instrument more."""
    song = replace(whole, names=whole.names[:2], stems=whole.stems[:2] / 2)
    build = Builder(song)
    bands = build.rng.integers(-150, 150, (2, EQUALISER_BANDS))
    bands[0] += BAND_GAIN_UNIT
    gains = Equaliser(-1, bands, FRAME_GAIN_UNIT + build.rng.integers(-9, 9, build.grid.frames))
    return song, build.file(build.with_waveform(replace(build.model([2, 2], hidden=1), equaliser=gains), 0.01))


def correction() -> Vector:
    build = Builder(MONO)
    return MONO, build.file(build.corrected(build.model([2, 2])))


def refinement(binary: bool) -> Vector:
    build = Builder(EXTRA)
    model = build.corrected(replace(build.model([2, 3], binary, hidden=1), refinement=Refinement(6, 1, int(binary))))
    return EXTRA, build.file(model if binary else build.with_waveform(model, 0.02))


def constrained(constraint: Constraint, beta: int, floor: int, weight: int) -> Vector:
    build = Builder(MONO)
    targets = build.rng.integers(100, 256, 5) if constraint.needs_targets else None
    model = replace(
        build.model([2, 3], binary=True), refinement=Refinement(8, beta, floor, constraint, weight, targets)
    )
    return MONO, build.file(model)


def gates() -> Vector:
    """Every kind, gates at both ends, one on a silent stem, and samples at which every active stem is gated."""
    song = replace(STEREO, names=(*STEREO.names, "rest"), stems=np.pad(STEREO.stems, ((0, 1), (0, 0), (0, 0))))
    spans = [(0, 0, 701, 0), (0, 768, 1088, 1), (0, 1408, 1472, 3), (1, 640, 960, 2), (1, 1650, 2224, 0)]
    spans += [(2, 896, 1216, 3), (3, 1300, 1400, 0)]
    build = Builder(song)
    return song, build.file(Segment(build.model([2, 2, 1, None]), None, tuple(Gate(*x) for x in spans), (0, 1, 2, 0)))


def segments() -> Vector:
    """Segments of two blocks, and a last one shorter than the overlap."""
    song, header = LONG, LONG.header(2 * ENVELOPE_BLOCK)
    first, middle, last = (Builder(song, hop, 12, index, header) for index, hop in enumerate((256, 128, 512)))
    coded = [
        first.with_waveform(first.model([2, 1]), 0.02, 1),
        Segment(middle.model([1, 1], binary=True), None, (Gate(1, 300, 600),), (0, 0)),
        Segment(last.model([1, None])),
    ]
    return song, write_container(header, [write_payload(segment) for segment in coded])


def silence() -> Vector:
    """A segment without stems, then one that refines its factors on a silent mixture."""
    song, header = SILENCE, SILENCE.header()
    ones = BinaryFactors(np.ones((1, 12), np.uint8), np.ones((1, 1), np.uint8))
    models = (
        NmfModel(header.grid(0, 128, 12), (None,)),
        NmfModel(header.grid(1, 128, 12), (ones,), refinement=Refinement(2, 0)),
    )
    return song, write_container(header, [write_payload(Segment(model)) for model in models])


def saturation() -> Vector:
    """Symbols that take the coders to their limits: full memories, the widest difference, shift and escape."""
    build = Builder(SILENCE, bands=12)
    grid, rng = build.grid, build.rng
    source = replace(
        build.levels(rng.standard_normal((1, grid.length)), 0), floors=np.array([-30, -58] + [-60] * 7 + [-59] * 3)
    )
    gains = Equaliser(24, rng.choice([-16384, 16384], (2, EQUALISER_BANDS)), rng.integers(-2, 2, grid.frames))
    model = NmfModel(grid, (source,), source, gains)
    posterior = segment_posterior(model, np.array([-15360]), 0)
    coefficients = rng.normal(0, 1.2, (grid.frames, 2, grid.hop)).astype(np.float32)
    coefficients[:4, :, :3] = coefficients[-1, :, 6] = 2.0**30
    coded = (
        Segment(model, Waveform(np.array([-15360]), 0, [posterior], [quantise(coefficients, posterior)])),
        Segment(NmfModel(build.header.grid(1, 128, 12), (None,))),
    )
    return SILENCE, write_container(build.header, [write_payload(segment) for segment in coded])


def recipes() -> Iterator[tuple[str, Callable[[], Vector]]]:
    yield from ((x.__name__, x) for x in (example, named, escape, correction, gates, segments, silence, saturation))
    yield "levels-mono", partial(plain, TRIO, [2, 0, 1], 256, 256)
    yield "levels-stereo", partial(plain, WIDE, [1, 2], 16384, 100)
    yield "equaliser-mono", partial(equaliser, TRIO)
    yield "equaliser-stereo", partial(equaliser, STEREO)
    yield "binary", partial(plain, MONO, [3, 2], 128, 100, binary=True)
    yield "silent-stem", partial(waveform, TRIO, [2, None, 2], 0.01, 3)
    yield "waveform-mono", partial(waveform, TRIO, [2, 2, 2], 0.004, 7)
    yield "waveform-stereo", partial(waveform, STEREO, [2, 3, 1], 0.008, 1)
    yield "hidden", partial(waveform, EXTRA, [2, 2], 0.01, 3, hidden=2)
    yield "shift", partial(waveform, SHORT, [1, 1], 2.0**-30, 0)
    yield "refinement-levels", partial(refinement, binary=False)
    yield "refinement-binary", partial(refinement, binary=True)
    yield "encoder-default", partial(encoded, STEREO, bitrate=48, tune="sdr")
    yield "encoder-paper", partial(encoded, TRIO, bitrate=12, profile="paper")
    for number, (measure, logarithmic, power) in enumerate(product(Measure, (False, True), range(3))):
        constraint = Constraint(measure, logarithmic, power, Side(number % 2))
        name = f"{measure.name.lower()}{'-log' * logarithmic}-{power}"
        yield name, partial(constrained, constraint, (number + number // 3) % 3, number % 4, 4 + number % 5)
