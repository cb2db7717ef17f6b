"""Finding the boxes of an MP4 file."""

import os
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple


class Box(NamedTuple):
    start: int
    body: int
    end: int


def boxes_in(file: BinaryIO, parent: Box | None, kind: bytes) -> Iterator[Box]:
    """Yield the boxes of one kind directly inside a box, or at the top of the file."""
    position, limit = (parent.body, parent.end) if parent else (0, file.seek(0, os.SEEK_END))
    while position + 8 <= limit:
        file.seek(position)
        size, found = struct.unpack(">I4s", file.read(8))
        size = int.from_bytes(file.read(8)) if size == 1 else size or limit - position
        box = Box(position, file.tell(), min(position + size, limit))
        if box.end < box.body:
            return
        if found == kind:
            yield box
        position = box.end
