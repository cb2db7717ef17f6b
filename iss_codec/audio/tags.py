"""Side information in the tags of FLAC, MP3, M4A and Ogg files. docs/audio.md says where it goes in each."""

import base64
import binascii
import io
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from iss_codec.audio.formats import container_of, damaged, skip_id3
from iss_codec.support.errors import FormatError, IssError

MAX_BYTES = 80_000_000
"""In base64 this stays under the 120 MB of comments that Opus players must accept (RFC 7845, section 5.2)."""

_KEY = "ISS_SIDE_INFORMATION"
_MIME = "application/octet-stream"
_CARRIERS = ("flac", "mp3", "mp4", "ogg")
_MP4_KEY = f"----:iss-codec:{_KEY}"
_FLAC_APPLICATION = 2
_FLAC_ID = b"issc"
_FLAC_PIECE = (1 << 24) - 1 - len(_FLAC_ID)


def embed(mixture_path: Path, data: bytes, output_path: Path) -> None:
    """Write a copy of the mixture that carries `data` in place of any earlier side information."""
    container = check_carrier(mixture_path)
    if len(data) > MAX_BYTES:
        raise IssError(f"side information above {MAX_BYTES // 10**6} MB does not fit in tags; ship it as a file")
    with _mutagen_errors(mixture_path, output_path):
        if container == "mp3":
            _embed_mp3(mixture_path, data, output_path)
            return
        shutil.copyfile(mixture_path, output_path)
        file = _load(output_path, container)
        if container == "flac":
            _set_flac_blocks(file, data)
        else:
            if file.tags is None:
                file.add_tags()
            file.tags[_MP4_KEY if container == "mp4" else _KEY] = [_binary(data) if container == "mp4" else _text(data)]
        file.save()


def extract(path: Path) -> bytes | None:
    """Return the side information in the file's tags, or None if there is none."""
    container = container_of(path)
    if container not in _CARRIERS:
        return None
    with _mutagen_errors(path, path):
        if container == "mp3":
            frame = _load_id3(path).get(f"GEOB:{_KEY}")
            return frame.data if frame else None
        file = _load(path, container)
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


@contextmanager
def _mutagen_errors(source: Path, output: Path) -> Iterator[None]:
    """Unwrap the system errors that mutagen hides in its own, and blame the others on the tags."""
    from mutagen import MutagenError

    try:
        yield
    except (MutagenError, OSError) as error:
        cause = error if isinstance(error, OSError) else error.__context__
        if isinstance(cause, OSError) and cause.errno:
            raise OSError(cause.errno, cause.strerror, str(output)) from error
        raise damaged(source, "its tags cannot be read") from error


def _load(path: Path, container: str) -> Any:
    from mutagen import MutagenError, flac, mp4, oggflac, oggopus, oggvorbis

    if container != "ogg":
        return flac.FLAC(path) if container == "flac" else mp4.MP4(path)
    with path.open("rb") as file:
        first_page = file.read(128)
    for kind in (oggvorbis.OggVorbis, oggopus.OggOpus, oggflac.OggFLAC):
        if kind.score("", None, first_page):
            return kind(path)
    raise MutagenError


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _binary(data: bytes) -> Any:
    from mutagen.mp4 import AtomDataType, MP4FreeForm

    return MP4FreeForm(data, AtomDataType.IMPLICIT)


def _is_ours(block: Any) -> bool:
    return block.code == _FLAC_APPLICATION and block.data.startswith(_FLAC_ID)


def _set_flac_blocks(file: Any, data: bytes) -> None:
    from mutagen.flac import MetadataBlock

    file.metadata_blocks[:] = [block for block in file.metadata_blocks if not _is_ours(block)]
    for start in range(0, len(data), _FLAC_PIECE):
        block: Any = MetadataBlock(_FLAC_ID + data[start : start + _FLAC_PIECE])
        block.code = _FLAC_APPLICATION
        file.metadata_blocks.append(block)


def _load_id3(path: Path) -> Any:
    """Return the ID3v2 tag as it is written, or an empty one."""
    from mutagen.id3 import ID3, ID3NoHeaderError

    try:
        return ID3(path, translate=False, load_v1=False)
    except ID3NoHeaderError:
        return ID3()


def _embed_mp3(source: Path, data: bytes, output: Path) -> None:
    """Write a new ID3v2 tag and copy all that follows the old one, since mutagen would rewrite an ID3v1 tag."""
    from mutagen.id3 import GEOB, Encoding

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
