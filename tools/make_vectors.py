"""Write the conformance vectors of bitstream_spec.md, section 12, from synthesised audio.

    python tools/make_vectors.py FOLDER [NAME ...]

The files in tests/vectors stand for files that users hold, so they are never replaced: this writes only vectors that
the folder lacks. Most are built straight from the data classes, since the encoder only uses a tool where it pays.
"""

import argparse
import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

import iss_codec
from iss_codec.bitstream.container import read_container, write_container
from iss_codec.bitstream.payload import read_outline, read_segment, write_payload
from iss_codec.decoder.overlap import fold_ends, read_extended
from iss_codec.decoder.synthesis import estimate
from iss_codec.dsp import lapped
from iss_codec.dsp.bands import band_means
from iss_codec.encoder.coding.quantise import quantise
from iss_codec.match import fingerprint
from iss_codec.model import basis, prior, scale
from iss_codec.model import structure as parts
from iss_codec.model.posterior import posterior
from iss_codec.model.segment import Gate, Segment, Waveform
from iss_codec.model.structure import GROUPS, BinaryFactors, Grid, Header, LevelFactors, Model, Refinement
from iss_codec.nmf.constraints import Constraint, Measure, Side
from iss_codec.nmf.updates import factorise
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.signal import ArraySignal
from iss_codec.synthetic import BEAT_SECONDS, synthesise_song

MIXTURE_BITS, STEM_BITS = 16, 19
LONGEST_LIST = 32


@dataclass(frozen=True)
class Song:
    """Stems [J, C, n] and a mixture [C, n] that 16 bits hold exactly. Vectors share a song's mixture file."""

    title: str
    rate: int
    names: tuple[str, ...]
    stems: Floats
    mixture: Floats

    def header(self, segment_length: int = parts.ENVELOPE_BLOCK) -> Header:
        mark = fingerprint.make_fingerprint(ArraySignal(self.mixture, self.rate), fingerprint.MIN_SIZE)
        channels, length = self.mixture.shape
        return Header(self.rate, channels, length, segment_length, self.names, (None,) * len(self.names), mark)


def rounded(samples: Floats, bits: int) -> Floats:
    return (np.rint(samples * 2.0 ** (bits - 1)) / 2 ** (bits - 1)).astype(np.float32)


def summed(title: str, rate: int, names: Sequence[str], stems: Floats) -> Song:
    return Song(title, rate, tuple(names), stems, rounded(stems.sum(axis=0), MIXTURE_BITS))


def band_song(title: str, names: Sequence[str], channels: int, length: int, rate: int = 8000) -> Song:
    """Return some of the synthesised band, from just before its first snare."""
    start = round(BEAT_SECONDS * rate) - 600
    stems = synthesise_song((start + length) / rate, rate, channels)
    return summed(title, rate, names, np.stack([stems[name][:, start:] for name in names]))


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
        angles = parts.CENTRE_ANGLE + stereo * rng.integers(-200, 200, GROUPS)
        axes = prior.directions(angles[grid.group_of_band], grid.channels)[:, : grid.channels]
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

    def model(self, counts: Sequence[int | None], binary: bool = False, hidden: int | None = None) -> Model:
        fit = self.bits if binary else self.levels
        stems = [None if count is None else fit(stem, count) for stem, count in zip(self.stems, counts, strict=True)]
        return Model(self.grid, tuple(stems), None if hidden is None else fit(self.mixture - sum(self.stems), hidden))

    def corrected(self, model: Model) -> Model:
        count, top = sum(len(source.gains) for source in model.sources), parts.MAX_CORRECTION
        shapes = (count, self.grid.bands), (count, self.grid.frames)
        steps = (self.rng.integers(-top, top + 1, shape) * (self.rng.random(shape) < 0.3) for shape in shapes)
        return replace(model, correction=parts.Correction(*steps))

    def with_waveform(self, model: Model, step: float, cutoff: int = 3) -> Segment:
        steps = step * 1.3 ** np.arange(len(model.active))
        layout = posterior(model, scale.to_code(steps, scale.STEP_DIVISIONS), cutoff)
        errors = np.stack(self.stems)[model.active] - estimate(model, self.mixture, model.active)
        coefficients = basis.project(lapped.analyse(errors, self.grid.hop), layout)
        return Segment(model, Waveform(layout, quantise(coefficients, layout)))

    def file(self, segment: Segment | Model) -> bytes:
        return write_container(
            self.header, [write_payload(Segment(segment) if isinstance(segment, Model) else segment)]
        )


MONO = band_song("mono", ("drums", "keys"), 1, 1200)
TRIO = band_song("trio", ("drums", "keys", "vocals"), 1, 1200)
STEREO = band_song("stereo", ("drums", "keys", "vocals"), 2, 1200)
WIDE = band_song("wide", ("drums", "keys"), 2, 1200, 44100)
SHORT = band_song("short", ("keys", "vocals"), 1, 300)
SILENCE = summed("silence", 8000, ("only",), np.zeros((1, 1, parts.ENVELOPE_BLOCK + 1), np.float32))
EXTRA = replace(STEREO, names=STEREO.names[:2], stems=STEREO.stems[:2])
"""Its mixture has an instrument without a stem."""
Vector = tuple[Song, bytes]


def example() -> Vector:
    """Two stems share one cosine, which lies in the middle of bin 1."""
    tone = np.cos(np.pi / 128 * (np.arange(128) + 0.5) * 1.5)[None] / 4
    song = summed("example", 8000, ("a", "b"), np.stack([0.9 * tone, 0.1 * tone]))
    build, flat = Builder(song, bands=12), np.ones(GROUPS, int)
    bases, one = np.array([[[2] + [0] * 11]]), np.ones((1, 1), int)
    first = LevelFactors(bases, one, np.array([-8]), -8 * flat, 0 * flat, parts.CENTRE_ANGLE * flat, np.zeros(1, int))
    return song, build.file(
        build.with_waveform(Model(build.grid, (first, replace(first, scales=np.array([-12])))), 1 / 8)
    )


def plain(song: Song, counts: Sequence[int | None], hop: int = 128, bands: int = 20, binary: bool = False) -> Vector:
    build = Builder(song, hop, bands)
    return song, build.file(build.model(counts, binary))


def named() -> Vector:
    header = replace(MONO.header(), names=("Schlagzeug ü", "鍵盤/../🎹"), colours=(0xFF8000, None))
    build = Builder(MONO, header=header)
    return MONO, build.file(Model(build.grid, tuple(build.levels(x, 3, parts.MAX_LEVEL) for x in build.stems)))


def waveform(song: Song, counts: Sequence[int | None], step: float, cutoff: int, hidden: int | None = None) -> Vector:
    build = Builder(song)
    return song, build.file(build.with_waveform(build.model(counts, hidden=hidden), step, cutoff))


def escape() -> Vector:
    """The model expects next to nothing, so values reach far past the unary code."""
    build = Builder(SHORT)
    faint = tuple(replace(build.levels(x, 0), floors=np.full(GROUPS, -34)) for x in build.stems)
    return SHORT, build.file(build.with_waveform(Model(build.grid, faint), 2.0**-30, 15))


def equaliser(whole: Song) -> Vector:
    """The mixture is twice as loud as the stems, and has an instrument more."""
    song = replace(whole, names=whole.names[:2], stems=whole.stems[:2] / 2)
    build = Builder(song)
    bands = build.rng.integers(-150, 150, (2, parts.EQUALISER_BANDS))
    bands[0] += parts.BAND_GAIN_UNIT
    gains = parts.Equaliser(-1, bands, parts.FRAME_GAIN_UNIT + build.rng.integers(-9, 9, build.grid.frames))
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
    """Segments of two blocks, and a last one shorter than the overlap. There is sound only near the blocks' ends."""
    length, block = 4 * parts.ENVELOPE_BLOCK + 200, parts.ENVELOPE_BLOCK
    whole = band_song("long", ("keys", "bass"), 1, length)
    song = summed("long", whole.rate, whole.names, whole.stems * (abs((np.arange(length) + 8192) % block - 8192) < 400))
    header = song.header(2 * block)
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
        Model(header.grid(0, 128, 12), (None,)),
        Model(header.grid(1, 128, 12), (ones,), refinement=Refinement(2, 0)),
    )
    return song, write_container(header, [write_payload(Segment(model)) for model in models])


def saturation() -> Vector:
    """Symbols that take the coders to their limits: full memories, the widest difference, shift and escape."""
    build = Builder(SILENCE, bands=12)
    grid, rng = build.grid, build.rng
    source = replace(
        build.levels(rng.standard_normal((1, grid.length)), 0), floors=np.array([-30, -58] + [-60] * 7 + [-59] * 3)
    )
    gains = parts.Equaliser(
        24, rng.choice([-16384, 16384], (2, parts.EQUALISER_BANDS)), rng.integers(-2, 2, grid.frames)
    )
    model = Model(grid, (source,), source, gains)
    layout = posterior(model, np.array([-15360]), 0)
    coefficients = rng.normal(0, 1.2, (grid.frames, 2, grid.hop)).astype(np.float32)
    coefficients[:4, :, :3] = coefficients[-1, :, 6] = 2.0**30
    coded = (
        Segment(model, Waveform(layout, quantise(coefficients, layout))),
        Segment(Model(build.header.grid(1, 128, 12), (None,))),
    )
    return SILENCE, write_container(build.header, [write_payload(segment) for segment in coded])


def encoded(song: Song, **settings: Any) -> Vector:
    stems = {name: stem.T for name, stem in zip(song.names, song.stems, strict=True)}
    return song, iss_codec.encode(stems, song.rate, mixture=song.mixture.T, **settings).data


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
    yield "encoder-default", partial(encoded, STEREO, bitrate=48)
    yield "encoder-paper", partial(encoded, TRIO, bitrate=12, profile="paper")
    for number, (measure, logarithmic, power) in enumerate(product(Measure, (False, True), range(3))):
        constraint = Constraint(measure, logarithmic, power, Side(number % 2))
        name = f"{measure.name.lower()}{'-log' * logarithmic}-{power}"
        yield name, partial(constrained, constraint, (number + number // 3) % 3, number % 4, 4 + number % 5)


def dump(symbols: dict[str, Any]) -> dict[str, Any]:
    """Flatten each entry to a list, or to the SHA-256 of its big-endian int64 or, for spreads, float64 values."""
    entries: dict[str, Any] = {}
    for name, values in symbols.items():
        flat = np.ravel(values).astype(">f8" if name == "spread" else ">i8")
        entries[name] = flat.tolist() if len(flat) <= LONGEST_LIST else hashlib.sha256(flat.tobytes()).hexdigest()
    return entries


def read_symbols(data: bytes) -> list[dict[str, Any]]:
    """Return what iss reads from each segment, by the names in the specification."""
    container = read_container(data)
    outlines = [read_outline(container, index) for index in range(container.header.segments)]
    return [{"tools": outline.tools, **_segment_symbols(read_segment(outline))} for outline in outlines]


def _segment_symbols(segment: Segment) -> dict[str, Any]:
    model = segment.model
    found: dict[str, Any] = {"edge": model.grid.edges, "active": model.active}
    found["components"] = [len(source.gains) for source in model.sources]
    names = ["basis", "gain"] if model.is_binary else ["basis", "gain", "scale", "floor", "leak", "angle", "envelope"]
    for name, *values in zip(names, *(vars(source).values() for source in model.sources), strict=True):
        if values and (model.grid.channels == 2 or name not in ("leak", "angle")):
            found[name] = np.concatenate(values)
    if own := model.refinement:
        found.update(iterations=own.iterations, beta=own.beta, lift=own.floor)
        if rule := own.constraint:
            found.update(measure=rule.measure, logarithmic=rule.logarithmic, side=rule.factor, power=rule.power)
            found.update(weight=own.weight, **({"target": own.targets} if rule.needs_targets else {}))
    if gains := model.equaliser:
        found.update(octaves=gains.octaves, real=gains.bands[0], imaginary=gains.bands[1], frame=gains.frames)
    if model.correction:
        found.update(basis_step=model.correction.bases, gain_step=model.correction.gains)
    if segment.waveform:
        layout = segment.waveform.layout
        found.update(step=layout.step_codes, cutoff=layout.cutoff, spread=layout.spreads, w=segment.waveform.values)
    if segment.shares:
        found.update(share=segment.shares, gates=[list(vars(gate).values()) for gate in segment.gates])
    return found


def _write_flac(path: Path, samples: Floats, rate: int, bits: int) -> None:
    if not np.abs(samples).max() < 1:
        raise ValueError(f"{path} would clip")
    whole: Ints = (rounded(samples, bits).T * 2.0**31).astype(np.int32)
    soundfile.write(path, whole, rate, "PCM_16" if bits <= 16 else "PCM_24", compression_level=1.0)


def write_vector(folder: Path, name: str, song: Song, data: bytes) -> None:
    mixture = folder / f"{song.title}.mixture.flac"
    if not mixture.exists():
        _write_flac(mixture, song.mixture, song.rate, MIXTURE_BITS)
    stems = iss_codec.decode(soundfile.read(mixture, always_2d=True)[0], song.rate, data)
    _write_flac(folder / f"{name}.stems.flac", np.hstack(list(stems.values())).T, song.rate, STEM_BITS)
    lines = ",\n".join(f"  {json.dumps(dump(symbols))}" for symbols in read_symbols(data))
    head = json.dumps({"mixture": mixture.name, "names": list(stems), "colours": read_container(data).header.colours})
    (folder / f"{name}.json").write_text(f'{head[:-1]}, "segments": [\n{lines}\n]}}\n')
    (folder / f"{name}.iss").write_bytes(data)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", help="only these vectors")
    args, known = parser.parse_args(), dict(recipes())
    if unknown := set(args.names) - set(known):
        parser.error(f"there is no vector {min(unknown)}; choose from {', '.join(known)}")
    args.folder.mkdir(parents=True, exist_ok=True)
    for name in args.names or known:
        if not (args.folder / f"{name}.iss").exists():
            write_vector(args.folder, name, *known[name]())
            print(name)


if __name__ == "__main__":
    main()
