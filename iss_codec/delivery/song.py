"""Opening a song's stems and mixture as signals with one rate, length and channel count."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from iss_codec.audio.convert import convert, length_at
from iss_codec.audio.manifest import Label, read_manifest
from iss_codec.audio.read import open_audio
from iss_codec.delivery.folder import bare_name, find_songs, is_stem_file, select
from iss_codec.support.errors import IssError
from iss_codec.support.limits import MAX_STEMS
from iss_codec.support.names import check_names, distinct, fold
from iss_codec.support.signal import Signal

__all__ = ["Song", "find_songs", "open_song"]


@dataclass(frozen=True)
class Song:
    """Stems with their names and colours (0xRRGGBB), what was skipped or converted, and the files that were read."""

    names: list[str]
    colours: list[int | None]
    stems: list[Signal]
    mixture: Signal | None
    notes: list[str]
    files: list[Path]


@contextmanager
def open_song(paths: Sequence[Path], mixture: Path | None = None, relate: bool = True) -> Iterator[Song]:
    """Open one folder, one stem file or a list of audio files.

    The mixture sets the rate, channels and length. Without one, each is the largest among the stems.
    """
    selection = select(paths, mixture)
    files, notes = selection.stems, selection.notes
    with ExitStack() as resources:
        mixed = resources.enter_context(open_audio(selection.mixture)) if selection.mixture else None
        if is_stem_file(files[0]):
            labels, stems = _open_stem_file(resources, files[0], notes)
            mixed = mixed or resources.enter_context(open_audio(files[0]))
        else:
            _check_count(len(files), files[0].parent)
            labels = [Label(name, None) for name in _name_files(files, notes)]
            stems = [resources.enter_context(open_audio(path)) for path in files]
        names = [label.name for label in labels]
        check_names(names)
        shape = _common_shape([mixed] if mixed else stems)
        for name, stem in zip(names, stems, strict=True):
            if changes := _describe_conversion(stem, *shape):
                notes.append(f"{name}: {', '.join(changes)}")
        yield Song(
            names=names,
            colours=[label.colour for label in labels],
            stems=[convert(resources, stem, *shape) for stem in stems],
            mixture=mixed,
            notes=notes,
            files=[*files, selection.mixture] if selection.mixture else files,
        )


def _check_count(count: int, place: Path) -> None:
    if count > MAX_STEMS:
        raise IssError(f"found {count} stems in {place} and the limit is {MAX_STEMS}; mix some of them together")


def _name_files(files: Sequence[Path], notes: list[str]) -> list[str]:
    """Name each stem after its file. Bytes that are not UTF-8, as old archives leave them, become question marks."""
    owners: dict[str, Path] = {}
    names = []
    for path in files:
        spelt = bare_name(path).encode(errors="surrogateescape").decode(errors="surrogateescape")  # In any locale.
        name = spelt.encode(errors="replace").decode()
        if name != spelt:
            notes.append(f"the name of {path} is not UTF-8, so its stem is called {name}")
        if fold(name) in owners:
            raise IssError(f"{owners[fold(name)]} and {path} clash: both would be the stem {name!r}; rename one")
        owners[fold(name)] = path
        names.append(name)
    return names


def _open_stem_file(resources: ExitStack, path: Path, notes: list[str]) -> tuple[list[Label], list[Signal]]:
    """Open the tracks after the master. Their names cannot be edited easily, so missing and equal ones are numbered."""
    from iss_codec.audio.ffmpeg import count_tracks, open_track

    count = count_tracks(path, "mp4") - 1
    if count < 1:
        raise IssError(f"{path} has no stem tracks after its master; export it again as a stem file")
    _check_count(count, path)
    given = ((read_manifest(path) or []) + [Label("", None)] * count)[:count]
    names = distinct(label.name or f"Stem {number}" for number, label in enumerate(given, 1))
    if names != [label.name for label in given]:
        notes.append(f"{path.name} does not give each stem a name of its own, so they are called {', '.join(names)}")
    labels = [Label(name, label.colour) for name, label in zip(names, given, strict=True)]
    return labels, [open_track(resources, path, "mp4", track + 1) for track in range(count)]


def _common_shape(signals: Sequence[Signal]) -> tuple[int, int, int]:
    rate = max(signal.rate for signal in signals)
    return rate, max(signal.channels for signal in signals), max(length_at(signal, rate) for signal in signals)


def _describe_conversion(stem: Signal, rate: int, channels: int, length: int) -> list[str]:
    changes = []
    if stem.rate != rate:
        changes.append(f"resampled from {stem.rate} to {rate} Hz")
    if stem.channels < channels:
        changes.append("mono copied to both channels")
    if stem.channels > channels:
        changes.append("mixed down to mono like the mixture")
    excess = length_at(stem, rate) - length
    if abs(excess) > (stem.rate != rate):  # One sample is only the rounding of a resampled length.
        amount = f"{abs(excess) / rate:.3g} s" if abs(excess) < rate else f"{abs(excess) / rate:.1f} s"
        changes.append(f"cut by {amount} to end with the mixture" if excess > 0 else f"padded with {amount} of silence")
    return changes
