"""Writing audio files, and a song's stems in each of the output formats."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from iss_codec.audio.encoders import FlacWriter, WavWriter, describe_peak, open_flac, open_wav, peak_of
from iss_codec.audio.manifest import Label
from iss_codec.audio.spool import BLOCK, Spool, interleave
from iss_codec.support.arrays import Floats
from iss_codec.support.errors import IssError
from iss_codec.support.names import file_name, file_names
from iss_codec.support.output import Outputs
from iss_codec.support.threads import ordered_map

STEM_FORMATS = ("wav", "flac", "stem.mp4")

_Write = Callable[[Floats, Floats], None]


@dataclass(frozen=True)
class StemWriter:
    """`write(stems [J, channels, n], mixture [channels, n])` appends. `notes` is complete once the writer closes."""

    write: _Write
    paths: list[Path]
    notes: list[str]


def open_writer(
    path: Path, format: str, rate: int, channels: int, length: int
) -> AbstractContextManager[WavWriter | FlacWriter]:
    """Open a float "wav" or a 24-bit "flac" file for `length` samples, which `write(block [channels, n])` appends."""
    if format not in ("wav", "flac"):
        raise IssError(f"cannot write {format!r} audio; choose wav or flac")
    return open_wav(path, rate, channels, length) if format == "wav" else open_flac(path, rate, channels, length)


def write_wav(path: Path, samples: Floats, rate: int) -> None:
    """Write samples [channels, n] as float WAV, unclipped."""
    with open_wav(path, rate, *samples.shape) as writer:
        writer.write(samples)


@contextmanager
def open_stem_writer(
    outputs: Outputs,
    folder: Path,
    format: str,
    names: Sequence[str],
    colours: Sequence[int | None],
    rate: int,
    channels: int,
    length: int,
    title: str,
) -> Iterator[StemWriter]:
    """Stage folder/<name>.wav or .flac for each stem, or one folder/<title>.stem.mp4, and yield their writer."""
    if format not in STEM_FORMATS:
        raise IssError(f"cannot write stems as {format!r}; choose one of {', '.join(STEM_FORMATS)}")
    notes: list[str] = []
    if format == "stem.mp4":
        from iss_codec.audio.stem_mp4 import open_stem_mp4

        path = folder / f"{file_name(title)}.{format}"
        labels = [Label(*label) for label in zip(names, colours, strict=True)]
        with open_stem_mp4(outputs.stage(path), labels, rate, title, notes) as muxer:
            yield StemWriter(muxer.write, [path], notes)
        return
    paths = [folder / f"{name}.{format}" for name in file_names(names)]
    notes += [
        f"the stem {name} is in {path.name}" for name, path in zip(names, paths, strict=True) if path.stem != name
    ]
    staged = [outputs.stage(path) for path in paths]
    shape = rate, channels, length
    with _wav_stems(staged, *shape) if format == "wav" else _flac_stems(staged, names, notes, *shape) as write:
        yield StemWriter(write, paths, notes)


@contextmanager
def _wav_stems(paths: Sequence[Path], rate: int, channels: int, length: int) -> Iterator[_Write]:
    def write(stems: Floats, mixture: Floats) -> None:
        for writer, stem in zip(writers, stems, strict=True):
            writer.write(stem)

    with ExitStack() as resources:
        writers = [resources.enter_context(open_wav(path, rate, channels, length)) for path in paths]
        yield write


@contextmanager
def _flac_stems(
    paths: Sequence[Path], names: Sequence[str], notes: list[str], rate: int, channels: int, length: int
) -> Iterator[_Write]:
    """Spool the stems until their peak is known, then write them all at one gain that keeps it within full scale."""
    peaks = [0.0] * len(paths)

    def write(stems: Floats, mixture: Floats) -> None:
        for index, stem in enumerate(stems):
            peaks[index] = max(peaks[index], peak_of(stem))
            spools[index].append(interleave(stem))

    def compress(index: int) -> None:
        with open_flac(paths[index], rate, channels, length) as writer:
            for start in range(0, length, BLOCK):
                writer.write(spools[index].read(start, min(start + BLOCK, length)).T * gain)

    with ExitStack() as resources:
        spools = [Spool(resources, channels, path.parent) for path in paths]
        yield write
        gain = _fitting_gain(*max(zip(peaks, names, strict=True)), notes)
        list(ordered_map(compress, range(len(paths))))


def _fitting_gain(peak: float, name: str, notes: list[str]) -> float:
    """Return 1, or the gain in whole tenths of a dB that brings the peak under full scale."""
    if peak <= 1:
        return 1.0
    decibels = math.ceil(200 * math.log10(peak) + 0.01) / 10
    notes.append(
        f"{describe_peak(name, peak)}, which FLAC would clip, so all stems are {decibels:.1f} dB quieter; "
        "--format wav keeps the level"
    )
    return 10 ** (-decibels / 20)
