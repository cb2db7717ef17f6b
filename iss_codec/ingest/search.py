"""Finding the songs under a folder."""

import math
from collections.abc import Iterator
from pathlib import Path

from iss_codec.audio.read import open_audio
from iss_codec.ingest import hints
from iss_codec.ingest.folder import Listing, is_named_mixture, is_packed, list_folder
from iss_codec.ingest.gather import MAX_FILES
from iss_codec.support.errors import IssError
from iss_codec.support.progress import Note, unheard

_SAME_SECONDS = 0.2
"""How far the lengths of one song's stems differ after a codec has padded them."""
_LEAD_IN_SECONDS = 15


def find_songs(root: Path, note: Note = unheard) -> list[Path]:
    """Return the song folders, archives and multitrack files at or under `root`, and name the audio in none of them."""
    if not root.is_dir():
        return [root] if is_packed(root) else []
    return list(_songs(list_folder(root), note))


def _songs(listing: Listing, note: Note) -> Iterator[Path]:
    is_whole = _is_one_song(listing)
    if is_whole or len(listing.audio) >= 2:
        yield listing.path
    else:
        for path in listing.audio:
            note(f"passed over {path}: a song needs two audio files or more")
        for path, reason in listing.clutter.items():
            if reason != "it is hidden" or path.is_dir():
                note(f"passed over {path}: {reason}")
    yield from listing.packed
    for child in () if is_whole else listing.children:
        yield from _songs(child, note)


def _is_one_song(listing: Listing) -> bool:
    """Tell a song whose files lie in subfolders from a folder of songs, by their names and lengths."""
    children = [child for child in listing.children if not hints.names_leftovers(child.path.name)]
    if not children:
        return len(listing.audio) >= 2
    files = [child.all_audio for child in children]
    if not 2 <= len(listing.audio) + sum(map(len, files)) <= MAX_FILES or len(children) + len(listing.audio) < 2:
        return False
    if listing.has_rivals() or any(folder.packed for child in children for folder in child.walk()):
        return False
    groups = [hints.names_a_group(child.path.name) for child in children]
    if all(groups):
        return True
    if any(is_named_mixture(path) for each in files for path in each if each[1:]):
        return False
    if not (listing.audio or sum(groups) >= len(children) / 2 or all(len(each) == 1 for each in files)):
        return False
    lengths = [max(map(_seconds, each)) for each in files]
    top = max(map(_seconds, listing.audio), default=lengths[0])
    slack = min(_LEAD_IN_SECONDS, top / 4)
    return all(abs(length - lengths[0]) <= _SAME_SECONDS and abs(length - top) <= slack for length in lengths)


def _seconds(path: Path) -> float:
    try:
        with open_audio(path) as signal:
            return signal.length / signal.rate
    except (IssError, OSError):
        return -math.inf
