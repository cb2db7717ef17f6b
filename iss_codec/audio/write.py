"""Writing audio files, and a song's stems in each of the output formats."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from iss_codec.audio.encoders import FlacWriter, WavWriter, open_flac, open_wav
from iss_codec.audio.headroom import HeldTracks
from iss_codec.audio.manifest import Label
from iss_codec.audio.spool import BLOCK
from iss_codec.support.arrays import Floats
from iss_codec.support.errors import IssError
from iss_codec.support.names import file_name, file_names
from iss_codec.support.output import Outputs
from iss_codec.support.signal import Signal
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
        paths = [folder / f"{file_name(title)}.{format}"]
        labels = [Label(*label) for label in zip(names, colours, strict=True)]
        writing = _stem_file(outputs.stage(paths[0]), labels, title, notes, rate, channels)
    else:
        paths = [folder / f"{name}.{format}" for name in file_names(names)]
        notes += [
            f"the stem {name} is in {path.name}" for name, path in zip(names, paths, strict=True) if path.stem != name
        ]
        staged = [outputs.stage(path) for path in paths]
        if format == "wav":
            writing = _wav_files(staged, rate, channels, length)
        else:
            writing = _flac_files(staged, names, notes, rate, channels)
    with writing as write:
        yield StemWriter(write, paths, notes)


@contextmanager
def _wav_files(paths: Sequence[Path], rate: int, channels: int, length: int) -> Iterator[_Write]:
    def write(stems: Floats, mixture: Floats) -> None:
        for writer, stem in zip(writers, stems, strict=True):
            writer.write(stem)

    with ExitStack() as resources:
        writers = [resources.enter_context(open_wav(path, rate, channels, length)) for path in paths]
        yield write


@contextmanager
def _flac_files(
    paths: Sequence[Path], names: Sequence[str], notes: list[str], rate: int, channels: int
) -> Iterator[_Write]:
    with ExitStack() as resources:
        held = HeldTracks(resources, paths[0].parent, names, rate, channels)
        yield lambda stems, mixture: held.append(stems)
        list(ordered_map(_compress, zip(paths, held.within_full_scale(notes), strict=True)))


def _compress(job: tuple[Path, Signal]) -> None:
    path, track = job
    with open_flac(path, track.rate, track.channels, track.length) as writer:
        for start in range(0, track.length, BLOCK):
            writer.write(track.read(start, min(start + BLOCK, track.length)))


@contextmanager
def _stem_file(
    path: Path, labels: Sequence[Label], title: str, notes: list[str], rate: int, channels: int
) -> Iterator[_Write]:
    from iss_codec.audio.stem_mp4 import slot_blocks, slot_labels, write_stem_mp4

    slots = slot_labels(labels, notes)
    with ExitStack() as resources:
        held = HeldTracks(resources, path.parent, ["the master", *(slot.name for slot in slots)], rate, channels)
        yield lambda stems, mixture: held.append([mixture, *slot_blocks(stems)])
        write_stem_mp4(path, held.within_full_scale(notes), slots, title, notes)
