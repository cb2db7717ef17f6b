"""Giving each stem a name of its own."""

from collections import Counter
from collections.abc import Sequence
from pathlib import PurePosixPath

from iss_codec.ingest.piece import Piece
from iss_codec.support.errors import IssError
from iss_codec.support.names import as_utf8, check_names, distinct, fold


def name_stems(pieces: Sequence[Piece], are_tracks: bool, notes: list[str]) -> list[str]:
    """Name files after themselves, and after their subfolders too where that tells them apart.

    The titles of tracks cannot be edited easily, so missing and equal ones are numbered and not refused.
    """
    names = [_spell(piece, notes) for piece in pieces]
    if are_tracks:
        given, names = names, distinct(name or f"Stem {number}" for number, name in enumerate(names, 1))
        if names != given:
            notes.append(f"the tracks do not each have a name of their own, so they are called {', '.join(names)}")
    else:
        names = _with_folders(pieces, names)
    owners: dict[str, Piece] = {}
    for piece, name in zip(pieces, names, strict=True):
        if (owner := owners.setdefault(fold(name), piece)) is not piece:
            raise IssError(f"{owner.label} and {piece.label} clash: both would be the stem {name!r}; rename one")
    check_names(names)
    return names


def _with_folders(pieces: Sequence[Piece], names: list[str]) -> list[str]:
    """Call vocals/take.wav "vocals" if it is alone there and else "vocals take". If that clashes too, use the path."""
    crowds = Counter(piece.folder for piece in pieces)
    folders = [[as_utf8(part) for part in PurePosixPath(piece.folder).parts] for piece in pieces]
    short = [
        " ".join(parts[-1:] + [name] * (not parts or crowds[piece.folder] > 1))
        for piece, parts, name in zip(pieces, folders, names, strict=True)
    ]
    full = [" ".join([*parts, name]) for parts, name in zip(folders, names, strict=True)]
    for longer in (short, full):
        uses = Counter(map(fold, names))
        names = [other if uses[fold(name)] > 1 else name for name, other in zip(names, longer, strict=True)]
    return names


def _spell(piece: Piece, notes: list[str]) -> str:
    if (name := as_utf8(piece.name)).count("?") > piece.name.count("?"):
        notes.append(f"the name of {piece.label} is not UTF-8, so its stem is called {name}")
    return name
