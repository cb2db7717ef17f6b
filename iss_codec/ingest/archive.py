"""Unpacking the audio of a zip archive into a temporary folder, within limits."""

import lzma
import re
import shutil
import stat
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from iss_codec.audio.formats import AUDIO_SUFFIX, container_of, damaged
from iss_codec.audio.piped import scratch_folder
from iss_codec.support.errors import IssError

MAX_ENTRIES = 4096
MAX_UNPACKED_BYTES = 16 << 30
MAX_DEPTH = 16
_HEAD = 1 << 12
_ENCRYPTED, _UTF_8 = 0x1, 0x800


def is_archive(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in (b"PK\3\4", b"PK\5\6")


def count_audio(path: Path) -> int:
    """Return how many entries are named like audio, without unpacking any."""
    with _opened(path) as archive:
        return sum(bool(AUDIO_SUFFIX.fullmatch(name.suffix)) for name in _entries(path, archive))


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Yield a temporary folder with the archive's files. A file that is not audio is cut to its first bytes."""
    with scratch_folder(path.parent) as scratch:
        folder = scratch / path.name
        folder.mkdir()
        with _opened(path) as archive:
            entries = _entries(path, archive)
            size = sum(entry.file_size for entry in entries.values())
            if size > MAX_UNPACKED_BYTES:
                raise IssError(
                    f"{path} unpacks to {size / 2**30:.1f} GiB and the limit is {MAX_UNPACKED_BYTES >> 30} GiB; "
                    "unpack it yourself and give the folder"
                )
            if size > shutil.disk_usage(folder).free:
                raise IssError(f"there is no room to unpack {path}; free some space, or set TMPDIR to another folder")
            for name, entry in entries.items():
                _unpack(path, archive, entry, folder / name)
        yield folder


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except NotImplementedError as error:
        raise IssError(f"{path} is packed in a way that iss cannot undo; unpack it and give the folder") from error
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, UnicodeDecodeError) as error:
        raise damaged(path, "it cannot be unpacked") from error


def _entries(path: Path, archive: zipfile.ZipFile) -> dict[Path, zipfile.ZipInfo]:
    """Return the plain, visible files by their relative paths."""
    if len(archive.infolist()) > MAX_ENTRIES:
        raise IssError(f"{path} has {len(archive.infolist())} entries and the limit is {MAX_ENTRIES}; pack fewer files")
    entries = {}
    for entry in archive.infolist():
        name = _name(entry)
        parts = [part for part in name.split("/") if part not in ("", ".")]
        if ".." in parts or re.match(r"/.|[A-Za-z]:", name):
            raise IssError(f"{path} has the entry {name!r}, which leads out of its folder; pack the files again")
        if name.endswith("/") or not parts or any(part.startswith(".") or part == "__MACOSX" for part in parts):
            continue
        if stat.S_ISLNK(entry.external_attr >> 16):
            raise IssError(f"{path} has a link for {name!r}; pack the file itself")
        if entry.flag_bits & _ENCRYPTED:
            raise IssError(f"{path} needs a password; unpack it and give the folder")
        if len(parts) > MAX_DEPTH or Path(*parts) in entries:
            raise IssError(f"{path} has {name!r} twice, or more than {MAX_DEPTH} folders deep; pack the files again")
        entries[Path(*parts)] = entry
    return entries


def _name(entry: zipfile.ZipInfo) -> str:
    """Return the entry's path. macOS and Linux write UTF-8 without its flag, and some Windows tools backslashes."""
    name = entry.filename
    if not entry.flag_bits & _UTF_8:
        with suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return name.replace("\\", "/")


def _unpack(path: Path, archive: zipfile.ZipFile, entry: zipfile.ZipInfo, target: Path) -> None:
    """Write one entry to `target`. zipfile stops at the entry's declared size, and checks its CRC at the end."""
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with archive.open(entry) as source, target.open("xb") as file:
            file.write(source.read(_HEAD))
            file.flush()
            if _may_be_audio(target):
                shutil.copyfileobj(source, file)
    except OSError as error:
        cause = error.strerror or error
        raise IssError(f"cannot unpack {entry.filename!r} from {path} ({cause}); unpack it yourself") from error


def _may_be_audio(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(3) == b"ID3" or container_of(path) is not None
