"""Embedding side information in the tags of FLAC, MP3, M4A and Ogg files, and extracting it (docs/audio.md)."""

import base64
import binascii
import hashlib
import io
import shutil
from pathlib import Path
from typing import Any

import numpy as np
from mutagen.flac import FLAC, MetadataBlock
from mutagen.id3 import GEOB, ID3, Encoding, ID3NoHeaderError
from mutagen.mp4 import MP4, AtomDataType, MP4FreeForm

from iss_codec.audio.formats import container_of, skip_id3
from iss_codec.audio.read import open_audio
from iss_codec.audio.spool import BLOCK
from iss_codec.audio.tagging.fields import SIDE_INFORMATION
from iss_codec.audio.tagging.mp4_boxes import fix_fragment_offsets
from iss_codec.audio.tagging.ogg_comments import copy_with_comments
from iss_codec.audio.tagging.read_tags import load_ogg
from iss_codec.audio.tagging.write_tags import mutagen_errors
from iss_codec.support.errors import FormatError, IssError

MAX_BYTES = 80_000_000
"""In base64 this stays under the 120 MB of comments that Opus players must accept (RFC 7845, section 5.2)."""

_KEY = SIDE_INFORMATION
_MIME = "application/octet-stream"
_CARRIERS = ("flac", "mp3", "mp4", "ogg")
_MP4_KEY = f"----:iss-codec:{_KEY}"
_FLAC_APPLICATION = 2
_FLAC_ID = b"issc"
_FLAC_PIECE = (1 << 24) - 1 - len(_FLAC_ID)


def embed(mixture_path: Path, data: bytes, output_path: Path) -> None:
    """Write a copy of the mixture that carries `data` in place of any earlier side information, and read it back."""
    container = check_carrier(mixture_path)
    if len(data) > MAX_BYTES:
        raise IssError(f"side information above {MAX_BYTES // 10**6} MB does not fit in tags; ship it as a file")
    write = {"flac": _embed_flac, "mp3": _embed_mp3, "mp4": _embed_mp4, "ogg": _embed_ogg}[container]
    with mutagen_errors(mixture_path, output_path):
        write(mixture_path, data, output_path)
    if not (has_same_audio(mixture_path, output_path) and _carries(output_path, data)):
        raise IssError(
            f"a copy of {mixture_path} with new tags does not read back as it should, and was not kept; "
            "save the mixture anew, as with `ffmpeg -i IN -c copy OUT`, or ship the .iss file beside it"
        )


def _carries(path: Path, data: bytes) -> bool:
    try:
        return extract(path) == data
    except IssError:
        return False


def extract(path: Path) -> bytes | None:
    """Return the side information in the file's tags, or None if there is none."""
    container = container_of(path)
    if container not in _CARRIERS:
        return None
    with mutagen_errors(path, path):
        if container == "mp3":
            frame = _load_id3(path).get(f"GEOB:{_KEY}")
            return frame.data if frame else None
        file: Any = {"flac": FLAC, "mp4": MP4}[container](path) if container != "ogg" else load_ogg(path)
    if container == "flac":
        return b"".join(block.data[len(_FLAC_ID) :] for block in file.metadata_blocks if _is_ours(block)) or None
    if not (values := file.get(_MP4_KEY if container == "mp4" else _KEY)):
        return None
    try:
        return bytes(values[0]) if container == "mp4" else base64.b64decode(values[0])
    except (binascii.Error, ValueError) as error:
        raise FormatError(f"the side information in the tags of {path} is corrupt; embed it again") from error


def check_carrier(path: Path) -> str:
    """Return the file's container, if it is one whose tags can carry side information."""
    container = container_of(path)
    if container not in _CARRIERS:
        raise IssError(f"{path} cannot carry side information; convert it to FLAC, MP3, M4A, Ogg Vorbis or Opus")
    return container


def _embed_mp4(source: Path, data: bytes, output: Path) -> None:
    shutil.copyfile(source, output)
    file = MP4(output)
    file[_MP4_KEY] = [MP4FreeForm(data, AtomDataType.IMPLICIT)]
    file.save()
    fix_fragment_offsets(source, output)


def _embed_ogg(source: Path, data: bytes, output: Path) -> None:
    start = f"{_KEY}=".encode()

    def edit(comments: list[bytes]) -> list[bytes]:
        return [*(each for each in comments if each[: len(start)].upper() != start), start + base64.b64encode(data)]

    copy_with_comments(source, output, edit)


def _is_ours(block: Any) -> bool:
    return block.code == _FLAC_APPLICATION and block.data.startswith(_FLAC_ID)


def _embed_flac(source: Path, data: bytes, output: Path) -> None:
    shutil.copyfile(source, output)
    file: Any = FLAC(output)
    file.metadata_blocks[:] = [block for block in file.metadata_blocks if not _is_ours(block)]
    for start in range(0, len(data), _FLAC_PIECE):
        block: Any = MetadataBlock(_FLAC_ID + data[start : start + _FLAC_PIECE])
        block.code = _FLAC_APPLICATION
        file.metadata_blocks.append(block)
    file.save()


def _load_id3(path: Path) -> Any:
    """Return the ID3v2 tag as it is written, or an empty one."""
    try:
        return ID3(path, translate=False, load_v1=False)
    except ID3NoHeaderError:
        return ID3()


def _embed_mp3(source: Path, data: bytes, output: Path) -> None:
    """Write a new ID3v2 tag and copy all that follows the old one, since mutagen would rewrite an ID3v1 tag."""
    tags = _load_id3(source)
    with source.open("rb") as old, output.open("wb") as new:
        size = skip_id3(old)
        old.seek(0)
        header = _extend_id3v22(old.read(size), data)
        if header is None:
            if tags.version < (2, 3):
                tags.update_to_v23()
            tags.add(GEOB(encoding=Encoding.LATIN1, mime=_MIME, desc=_KEY, data=data))
            buffer = io.BytesIO()
            tags.save(buffer, v1=0, v2_version=max(tags.version[1], 3), v23_sep=None, padding=lambda _: 1024)
            header = buffer.getvalue()
        new.write(header)
        shutil.copyfileobj(old, new)


def _extend_id3v22(tag: bytes, data: bytes) -> bytes | None:
    """Add the frame to an ID3v2.2 tag, which mutagen cannot write. Return None for another tag or too much data."""
    label = f"\0{_MIME}\0\0{_KEY}\0".encode()
    if not tag.startswith(b"ID3\2\0\0") or len(label + data) >= 1 << 24:
        return None
    frames, position = b"", 10
    while tag[position : position + 3].isalnum():
        frame = tag[position : position + 6 + int.from_bytes(tag[position + 3 : position + 6])]
        position += len(frame)
        if not frame.startswith(label, 6):
            frames += frame
    frames += b"GEO" + len(label + data).to_bytes(3) + label + data
    return tag[:6] + bytes(len(frames) >> shift & 0x7F for shift in (21, 14, 7, 0)) + frames


def has_same_audio(original: Path, copy: Path) -> bool:
    """Tell whether all samples match, and in MP4, which may have several tracks, all packets. A bad copy is False."""
    expected = _digests(original)
    try:
        return _digests(copy) == expected
    except IssError:
        return False


def _digests(path: Path) -> tuple[object, ...]:
    samples = hashlib.blake2b()
    with open_audio(path) as signal:
        for start in range(0, signal.length, BLOCK):
            samples.update(np.ascontiguousarray(signal.read(start, min(start + BLOCK, signal.length))).data)
    packets = _packet_digests(path) if container_of(path) == "mp4" else None
    return signal.rate, signal.channels, samples.digest(), packets


def _packet_digests(path: Path) -> list[bytes]:
    from iss_codec.audio.ffmpeg import open_demuxer

    with open_demuxer(path, "mp4") as demuxer:
        tracks = {stream.index: hashlib.blake2b() for stream in demuxer.streams}
        for packet in demuxer.demux():
            tracks[packet.stream.index].update(bytes(packet))
    return sorted(track.digest() for track in tracks.values())
