"""The time reference of a Broadcast WAV file (EBU Tech 3285): where its first sample lies on the session's timeline."""

import os
import struct
from pathlib import Path

_OFFSET = 256 + 32 + 32 + 10 + 8
"""In the bext chunk, after the description, originator, originator's reference, date and time."""
_MOST_CHUNKS = 64


def time_reference(path: Path) -> int | None:
    """Return the reference in samples, or None for a file without one."""
    with path.open("rb") as file:
        if file.read(12)[:4] not in (b"RIFF", b"RF64", b"BW64"):
            return None
        data_size = 0
        for _ in range(_MOST_CHUNKS):
            if len(header := file.read(8)) < 8:
                break
            kind, size = struct.unpack("<4sI", header)
            body = file.read(min(size, _OFFSET + 8))
            if kind == b"bext" and len(body) == _OFFSET + 8:
                return int.from_bytes(body[_OFFSET:], "little")
            if kind == b"ds64":
                data_size = min(int.from_bytes(body[8:16], "little"), path.stat().st_size)
            size = data_size if (kind, size) == (b"data", 0xFFFFFFFF) else size
            file.seek(size + size % 2 - len(body), os.SEEK_CUR)
    return None
