"""The manifest of a Native Instruments stem file: JSON in the MP4 box moov/udta/stem."""

import json
import os
import re
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

from iss_codec.audio.formats import damaged
from iss_codec.audio.tagging.mp4_boxes import Box, boxes_in

_MAX_BYTES = 1 << 20
_DEFAULT_COLOURS = (0x009E73, 0xD55E00, 0xCC79A7, 0x56B4E9)
"""The Okabe-Ito colours that Mixxx also falls back on."""
_MASTERING_OFF = {
    "compressor": {
        "enabled": False,
        "ratio": 3,
        "output_gain": 0.5,
        "release": 0.3,
        "attack": 0.003,
        "input_gain": 0.5,
        "threshold": 0,
        "hp_cutoff": 300,
        "dry_wet": 50,
    },
    "limiter": {"enabled": False, "release": 0.05, "threshold": 0, "ceiling": -0.35},
}


class StemLabel(NamedTuple):
    """A stem's name, and its colour as 0xRRGGBB."""

    name: str
    colour: int | None


def read_manifest(path: Path) -> list[StemLabel] | None:
    """Return the labels in an MP4 file's manifest, or None if it has none. A missing name is empty."""
    with path.open("rb") as file:
        boxes = _descend(file, b"moov", b"udta", b"stem")
        if len(boxes) < 3:
            return None
        file.seek(boxes[-1].body)
        text = file.read(min(boxes[-1].end - boxes[-1].body, _MAX_BYTES))
    try:
        stems = json.loads(text.rstrip(b"\0").decode("utf-8-sig", "replace"))["stems"]
        return [StemLabel(str(stem.get("name") or "").strip(), _parse_colour(stem.get("color"))) for stem in stems]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise damaged(path, "its list of stems cannot be read") from error


def append_manifest(path: Path, labels: Sequence[StemLabel]) -> None:
    """Add the manifest of four stems to a file that FFmpeg wrote. That ends with moov/udta, so no audio moves."""
    stems = [
        {"name": name, "color": f"#{default if colour is None else colour:06X}"}
        for (name, colour), default in zip(labels, _DEFAULT_COLOURS, strict=True)
    ]
    text = json.dumps({"version": 1, "mastering_dsp": _MASTERING_OFF, "stems": stems}).encode()
    box = struct.pack(">I4s", 8 + len(text), b"stem") + text
    with path.open("r+b") as file:
        parents = _descend(file, b"moov", b"udta")
        if [parent.end for parent in parents] != [file.seek(0, os.SEEK_END)] * 2:
            raise damaged(path, "FFmpeg did not finish it")
        file.write(box)
        for parent in parents:
            file.seek(parent.start)
            file.write(struct.pack(">I", parent.end - parent.start + len(box)))


def _parse_colour(text: object) -> int | None:
    return int(text[1:], 16) if isinstance(text, str) and re.fullmatch(r"#[0-9A-Fa-f]{6}", text) else None


def _descend(file: BinaryIO, *kinds: bytes) -> list[Box]:
    """Return the nested boxes of these kinds, as far down as they exist."""
    boxes: list[Box] = []
    for kind in kinds:
        if not (box := next(boxes_in(file, boxes[-1] if boxes else None, kind), None)):
            break
        boxes.append(box)
    return boxes
