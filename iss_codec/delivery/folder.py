"""Deciding which files are a song's stems and which is its mixture."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from iss_codec.audio.formats import container_of
from iss_codec.audio.manifest import read_manifest
from iss_codec.audio.tags import extract
from iss_codec.support.errors import IssError
from iss_codec.support.names import fold
from iss_codec.support.progress import Note, unheard

_AUDIO_SUFFIX = re.compile(
    r"\.(wave?|bwf|rf64|w64|aif[fc]?|caf|flac|og[ga]|opus|mp3|m4a|aac|wv|wma|ape)", re.IGNORECASE
)


@dataclass
class Selection:
    """Audio files that are one stem each, or a single stem file; the mixture; and what was passed over."""

    stems: list[Path] = field(default_factory=list)
    mixture: Path | None = None
    notes: list[str] = field(default_factory=list)


def bare_name(path: Path) -> str:
    """Return the file's name without its suffix. "1. Bass" has none."""
    return path.stem if re.fullmatch(r"\.[A-Za-z][A-Za-z0-9]{0,4}", path.suffix) else path.name


def is_stem_file(path: Path) -> bool:
    """Tell whether the file is a Native Instruments stem file, by its manifest or else by its name."""
    if container_of(path) != "mp4":
        return False
    return path.name.lower().endswith((".stem.mp4", ".stem.m4a")) or read_manifest(path) is not None


def select(paths: Sequence[Path], mixture: Path | None) -> Selection:
    """Sort one folder's entries, or a list of files, into stems and mixture."""
    folder = next((path for path in paths if path.is_dir()), None)
    if folder and len(paths) > 1:
        raise IssError(f"{folder} is a folder; give either one folder or a list of files")
    selection = Selection(mixture=mixture)
    for path in _entries(folder) if folder else paths:
        if mixture and path.exists() and path.samefile(mixture):
            if not folder and len(paths) == 1 and is_stem_file(path):
                selection.stems.append(path)
        elif reason := _earlier_output(path) or (folder and _clutter(path)):
            selection.notes.append(f"skipped {path.name}: {reason}")
        elif not _is_mixture(path):
            selection.stems.append(path)
        elif mixture:
            selection.notes.append(f"skipped {path.name}: the mixture is {mixture}")
        elif selection.mixture:
            raise IssError(f"{selection.mixture} and {path} both look like the mixture; choose one with --mixture")
        else:
            selection.mixture = path
    _settle_stem_files(selection, folder)
    if not selection.stems:
        raise IssError(
            f"found no stems in {', '.join(map(str, paths)) or 'an empty list'}; give one audio file per stem"
        )
    return selection


def find_songs(root: Path, note: Note = unheard) -> list[Path]:
    """Return the stem files, and the folders that hold two stems or a stem and a mixture, at or under `root`."""
    if not root.is_dir():
        return [root] if is_stem_file(root) else []
    songs: list[Path] = []
    visited = set()
    for name, children, _ in os.walk(root, followlinks=True):
        folder = Path(name)
        if folder.resolve() in visited:
            children.clear()
            continue
        visited.add(folder.resolve())
        children[:] = sorted(child for child in children if not child.startswith(".") and child != "__MACOSX")
        kinds = {path: _kind(path) for path in _entries(folder)}
        if list(kinds.values()).count("audio") >= 2:
            songs.append(folder)
        elif "audio" in kinds.values():
            note(f"passed over {folder}: it holds only one audio file")
        songs.extend(path for path, kind in kinds.items() if kind == "stem file")
    return songs


def _kind(path: Path) -> str:
    """Classify an entry for a search. One that is damaged counts, so that opening its song reports it."""
    try:
        if _earlier_output(path) or _clutter(path):
            return "other"
        return "stem file" if is_stem_file(path) else "audio"
    except (IssError, OSError):
        return "stem file" if ".stem." in path.name.lower() else "audio"


def _entries(folder: Path) -> list[Path]:
    return sorted(folder.iterdir(), key=lambda path: (fold(bare_name(path)), path.name))


def _is_mixture(path: Path) -> bool:
    return bare_name(path).lower() == "mixture"


def _earlier_output(path: Path) -> str | None:
    return "it is a mixture that iss wrote" if path.name.lower().endswith(".mixture.wav") else None


def _clutter(path: Path) -> str | None:
    """Say why a folder's entry is no stem. What is named like audio is never passed over for being unreadable."""
    if path.name.startswith("."):
        return "it is hidden"
    if path.is_dir():
        return "it is a folder"
    if not _AUDIO_SUFFIX.fullmatch(path.suffix) and not (path.is_file() and _holds_audio(path)):
        return "it is not audio"
    with suppress(IssError):  # Tags that cannot be read do not spoil a stem.
        if not _is_mixture(path) and extract(path) is not None:
            return "it is a mixture with embedded side information"
    return None


def _holds_audio(path: Path) -> bool:
    container = container_of(path)
    if container not in ("mp4", "matroska") or is_stem_file(path):
        return container is not None
    from iss_codec.audio.ffmpeg import is_audio_only

    return is_audio_only(path, container)


def _settle_stem_files(selection: Selection, folder: Path | None) -> None:
    """A stem file is a whole song, so it stands alone. Among a folder's plain stems it is passed over."""
    packed = [path for path in selection.stems if is_stem_file(path)]
    if not packed or len(selection.stems) == 1:
        return
    if not folder or len(packed) == len(selection.stems):
        raise IssError(f"{packed[0]} is a whole song; give it alone, or use `iss batch` for many songs")
    selection.stems = [path for path in selection.stems if path not in packed]
    selection.notes += [f"skipped {path.name}: it is a whole song in one stem file" for path in packed]
