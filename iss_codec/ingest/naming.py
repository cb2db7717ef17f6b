"""Giving each stem a name of its own."""

from collections import Counter
from collections.abc import Sequence
from pathlib import PurePosixPath

from iss_codec.ingest.delivery import Track
from iss_codec.support.errors import IssError
from iss_codec.support.names import as_utf8, check_names, distinct, fold


def name_stems(tracks: Sequence[Track], is_multitrack: bool, notes: list[str]) -> list[str]:
    """Return distinct names: each file's own, with its subfolder's where two would clash. Refuse any clash left.

    The titles in a multitrack file are hard to edit, so missing and equal ones are numbered instead.
    """
    names = [_spell(track, notes) for track in tracks]
    if is_multitrack:
        given, names = names, distinct(name or f"Stem {number}" for number, name in enumerate(names, 1))
        if names != given:
            notes.append(f"the tracks do not each have a name of their own, so they are called {', '.join(names)}")
    else:
        names = _with_folders(tracks, names)
    owners: dict[str, Track] = {}
    for track, name in zip(tracks, names, strict=True):
        if (owner := owners.setdefault(fold(name), track)) is not track:
            raise IssError(f"{owner.label} and {track.label} clash: both would be the stem {name!r}; rename one")
    check_names(names)
    return names


def _with_folders(tracks: Sequence[Track], names: list[str]) -> list[str]:
    """Call vocals/take.wav "vocals" if it is alone there and else "vocals take". If that clashes too, use the path."""
    crowds = Counter(track.folder for track in tracks)
    folders = [[as_utf8(part) for part in PurePosixPath(track.folder).parts] for track in tracks]
    short = [
        " ".join(parts[-1:] + [name] * (not parts or crowds[track.folder] > 1))
        for track, parts, name in zip(tracks, folders, names, strict=True)
    ]
    full = [" ".join([*parts, name]) for parts, name in zip(folders, names, strict=True)]
    for longer in (short, full):
        uses = Counter(map(fold, names))
        names = [other if uses[fold(name)] > 1 else name for name, other in zip(names, longer, strict=True)]
    return names


def _spell(track: Track, notes: list[str]) -> str:
    if (name := as_utf8(track.name)).count("?") > track.name.count("?"):
        notes.append(f"the name of {track.label} is not UTF-8, so its stem is called {name}")
    return name
