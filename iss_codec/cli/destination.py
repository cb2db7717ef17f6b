"""What -o and --format ask `iss decode` for: a folder of files, or one file."""

import os
from pathlib import Path
from typing import NamedTuple

from iss_codec.support.errors import IssError
from iss_codec.support.output import STANDARD_OUTPUT, check_standard_output

_FORMATS = {
    ".stem.mp4": "stem.mp4",
    ".stem.m4a": "stem.mp4",
    **{f".{format}": format for format in ("wav", "flac", "mp3", "m4a", "opus")},
}
_OTHER_AUDIO = (
    ".mp4",
    ".aac",
    ".ogg",
    ".oga",
    ".aif",
    ".aiff",
    ".aifc",
    ".caf",
    ".w64",
    ".wv",
    ".wma",
    ".mka",
    ".webm",
)


class Destination(NamedTuple):
    folder: Path
    file: Path | None
    format: str


def find_destination(output: str, format: str | None) -> Destination:
    """A name with an audio suffix is a file in that format, unless it is a folder already or ends with a slash."""
    path = Path(output)
    if output == str(STANDARD_OUTPUT):
        check_standard_output()
        return Destination(Path(), path, format or "wav")
    if output.endswith(("/", os.sep)) or path.is_dir():
        return Destination(path, None, format or "wav")
    named = next((found for suffix, found in _FORMATS.items() if path.name.lower().endswith(suffix)), None)
    if format == "stem.mp4" and path.suffix.lower() in (".mp4", ".m4a"):
        named = format
    if named is None and path.suffix.lower() in _OTHER_AUDIO:
        raise IssError(f"cannot write {path}; end its name in .wav, .flac, .mp3, .m4a, .opus or .stem.mp4")
    if named and format not in (None, named):
        raise IssError(f"{path} does not go with --format {format}; change one of them")
    return Destination(path.parent, path, named) if named else Destination(path, None, format or "wav")
