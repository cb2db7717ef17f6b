"""Telling a file that was finished without any audio from one that was cut short. The libraries fail alike on both."""

import re
from pathlib import Path

from iss_codec.audio.formats import skip_id3

_MOST_BYTES = 1 << 14
_SEGMENT, _CLUSTER = b"\x18\x53\x80\x67", b"\x1f\x43\xb6\x75"


def is_hollow(path: Path, container: str) -> bool:
    """Tell whether an Ogg, Matroska, MP3 or Wave64 file is whole and has nothing but headers."""
    test = {"ogg": _ogg, "matroska": _matroska, "mp3": _mp3, "w64": _wave64}.get(container)
    if test is None:
        return False
    with path.open("rb") as file:
        skip_id3(file)
        data = file.read(_MOST_BYTES)
    return len(data) < _MOST_BYTES and test(data)


def _ogg(data: bytes) -> bool:
    """Two whole pages or more, none of which has a granule position above 0 (RFC 3533, section 6)."""
    position, pages = 0, 0
    while data.startswith(b"OggS", position) and position + 27 <= len(data):
        if int.from_bytes(data[position + 6 : position + 14], "little", signed=True) > 0:
            return False
        lacing = data[position + 27 :][: data[position + 26]]
        position, pages = position + 27 + data[position + 26] + sum(lacing), pages + 1
    return position == len(data) and pages >= 2


def _matroska(data: bytes) -> bool:
    """A segment that has the size it states, and no cluster."""
    rest = data.partition(_SEGMENT)[2]
    width = 9 - rest[0].bit_length() if rest else 0
    return bool(rest) and int.from_bytes(rest[:width]) % (1 << 7 * width) == len(rest) - width and _CLUSTER not in rest


def _wave64(data: bytes) -> bool:
    """A file that ends with a data chunk no larger than its own header."""
    return data[-24:-20] == b"data" and int.from_bytes(data[-8:], "little") == 24


def _mp3(data: bytes) -> bool:
    """A gapless header that counts no frames."""
    return re.match(rb"\xff.{12,37}(Xing|Info)\0\0\0.\0\0\0\0", data, re.DOTALL) is not None
