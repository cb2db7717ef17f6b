"""Finding the songs of a catalogue, naming them, and reading one whole."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from os.path import abspath, commonpath
from pathlib import Path

import numpy as np

from iss_codec.ingest.folder import is_named_mixture, list_folder
from iss_codec.ingest.gather import files_to_open
from iss_codec.ingest.search import find_songs
from iss_codec.ingest.song import open_song
from iss_codec.support.arrays import Floats
from iss_codec.support.errors import IssError
from iss_codec.support.names import distinct, file_name, fold
from iss_codec.support.progress import Note, unheard


@dataclass(frozen=True)
class LoadedSong:
    """Stems [J, C, n] and the mixture [C, n], which is their sum unless the song brings its own."""

    names: list[str]
    colours: list[int | None]
    stems: Floats
    mixture: Floats
    rate: int
    notes: list[str]


def load_song(path: Path, mixture: Path | None = None, relate: bool = True) -> LoadedSong:
    """Read a folder of stems, an archive or a multitrack file into memory."""
    with open_song([path], mixture, relate) as song:
        first = song.stems[0]
        stems = np.empty((len(song.stems), first.channels, first.length), np.float32)
        for samples, signal in zip(stems, song.stems, strict=True):
            samples[:] = signal.read(0, first.length)
        mixed = song.mixture.read(0, first.length) if song.mixture else stems.sum(axis=0)
        return LoadedSong(song.names, song.colours, stems, mixed, first.rate, song.notes)


def song_files(song: Path) -> list[Path]:
    """Return every file that can bear on the song."""
    if not song.is_dir():
        return [song]
    listing = list_folder(song).inner()
    files = files_to_open(listing)[0]
    return sorted(files, key=is_named_mixture) if files[1:] else [*listing.packed, *files]


def name_songs(roots: Sequence[Path], note: Note = unheard) -> dict[str, Path]:
    """Return the absolute path of each song at or under the roots, by a distinct name that is a safe relative path.

    A song is named by its path below its root, as in "train/Title". Names that would clash get more of their paths.
    `note` hears of the audio that belongs to no song.
    """
    found: dict[Path, tuple[Path, Path]] = {}
    for root in (Path(abspath(root)) for root in roots):  # noqa: PTH100, since links keep the names they were given
        for song in _songs_under(root, note):
            found.setdefault(song.resolve(), (song, root.parent if song == root else root))
    songs = [song for song, _ in found.values()]
    names = [_name(song, base) for song, base in found.values()]
    uses = Counter(map(fold, names))
    common = Path(commonpath([song.parent for song in songs]))
    names = [name if uses[fold(name)] == 1 else _name(song, common) for name, song in zip(names, songs, strict=True)]
    return dict(zip(distinct(names), songs, strict=True))


def _songs_under(root: Path, note: Note) -> list[Path]:
    if not root.exists():
        raise IssError(f"{root} does not exist; check the path")
    passed: list[str] = []
    if songs := find_songs(root, passed.append):
        for message in passed:
            note(message)
        return songs
    raise IssError(
        f"found no songs in {root}; a song is a folder or zip with two audio files or more, or a multitrack file"
    )


def _name(song: Path, base: Path) -> str:
    *folders, last = song.relative_to(base).parts or ("song",)
    if not song.is_dir():
        last = re.sub(r"(\.stem)?\.\w+$", "", last, flags=re.IGNORECASE)
    return "/".join(map(file_name, (*folders, last)))
