"""Reading WAV, Wave64, AIFF, CAF, FLAC and Ogg through libsndfile."""

import os
import re
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from iss_codec.audio.formats import check_layout, check_length, check_samples, damaged, empty, is_empty
from iss_codec.audio.spool import BLOCK, Spool, SpooledSignal
from iss_codec.support.arrays import Floats
from iss_codec.support.signal import Signal

CONTAINERS = ("wav", "w64", "aiff", "caf", "flac", "ogg")

_SEEKS_EXACTLY = ("PCM", "FLOAT", "DOUBLE", "ULAW", "ALAW")
_OGG_PAGE_LIMIT = 65307
_UNKNOWN_LENGTH = 1 << 62
# libsndfile reads what is left of a truncated file, and reports the truncation only in its log.
_SHORT_CHUNK = re.compile(r"^ *(?:data|SSND|riff|Riff size) *: (\d+) \(should be (\d+)\)", re.MULTILINE)
_PLACEHOLDER_SIZE = 0x7F00_0000
"""Programs that write to a pipe declare a size just under 2 or 4 GiB."""


def open_sound_file(resources: ExitStack, path: Path) -> Signal | None:
    """Open the file until `resources` closes. Return None for a variant that libsndfile does not read in full."""
    try:
        # By descriptor, so that neither the suffix nor the spelling of the name can matter.
        file = resources.enter_context(soundfile.SoundFile(os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))))
    except soundfile.LibsndfileError:
        return None
    check_layout(path, file.samplerate, file.channels)
    if is_empty(path, file.format.lower()):
        raise empty(path)
    _check_complete(path, file.extra_info)
    is_misread = file.subtype.startswith("MPEG") or (file.format == "OGG" and _is_chained(path))
    if is_misread or not 0 < file.frames < _UNKNOWN_LENGTH:
        return None
    check_length(path, file.samplerate, file.frames)
    if (offset := _packed_offset(file)) is not None:
        return _PackedSignal(path, resources.enter_context(path.open("rb")), offset, file)
    signal = _FileSignal(path, file)
    resources.callback(signal.close)
    if file.subtype.startswith(_SEEKS_EXACTLY):
        signal.read(signal.length - 1, signal.length)  # A truncated FLAC file fails here, before any work is done.
        return signal
    blocks = (signal.frames(start, min(start + BLOCK, file.frames)) for start in range(0, file.frames, BLOCK))
    return SpooledSignal(resources, Spool(resources, file.channels), blocks, file.samplerate, file.frames)


def _packed_offset(file: soundfile.SoundFile) -> int | None:
    """Return where the samples begin if they are little-endian, 3 bytes each, and one after another."""
    if file.format not in ("WAV", "WAVEX", "RF64") or file.subtype != "PCM_24" or file.endian == "BIG":
        return None
    file.seek(file.frames)
    end = os.lseek(file.name, 0, os.SEEK_CUR)
    file.seek(0)
    offset = os.lseek(file.name, 0, os.SEEK_CUR)
    return offset if end - offset == 3 * file.channels * file.frames else None


def _is_chained(path: Path) -> bool:
    """Tell whether an Ogg file ends with another stream than it begins with. libsndfile stops after the first."""
    with path.open("rb") as file:
        serial = file.read(18)[14:]
        file.seek(max(file.seek(0, os.SEEK_END) - _OGG_PAGE_LIMIT, 0))
        return any(other != serial for other in re.findall(rb"OggS\0.{9}(.{4})", file.read(), re.DOTALL))


def _check_complete(path: Path, log: str) -> None:
    for declared, present in ((int(a), int(b)) for a, b in _SHORT_CHUNK.findall(log)):
        is_placeholder = declared < 1 << 32 and declared % (1 << 31) >= _PLACEHOLDER_SIZE or declared >= 1 << 62
        if declared > present + 8 and not is_placeholder:  # Some programs count the 8-byte chunk header in.
            raise damaged(path, f"{declared - present} bytes are missing")
    if "lacks an end-of-stream bit" in log:
        raise damaged(path, "its last page is missing")


class _PackedSignal(Signal):
    """24-bit WAV, the usual form of stems, which numpy unpacks several times faster than libsndfile does."""

    def __init__(self, path: Path, file: BinaryIO, offset: int, layout: soundfile.SoundFile) -> None:
        super().__init__(layout.samplerate, layout.channels, layout.frames)
        self._path, self._file, self._offset = path, file, offset
        self._lock = threading.Lock()

    def _read_inside(self, start: int, stop: int) -> Floats:
        """Take each sample with the byte before it as 32 bits, and shift that byte out."""
        width = 3 * self.channels
        with self._lock:
            self._file.seek(self._offset + start * width - 1)
            data = self._file.read((stop - start) * width + 1)
        if len(data) <= (stop - start) * width:
            raise damaged(self._path, f"it ends early, at {(start + len(data) // width) / self.rate:.1f} s")
        words = np.ndarray((stop - start, self.channels), "<i4", data, strides=(width, 3))
        frames = (words >> 8).astype(np.float32)
        frames *= np.float32(2**-23)
        return frames.T


class _FileSignal(Signal):
    def __init__(self, path: Path, file: soundfile.SoundFile) -> None:
        super().__init__(file.samplerate, file.channels, file.frames)
        self._path = path
        self._file = file
        self._position = 0
        self._is_integer = file.subtype.startswith("PCM")
        self._lock = threading.Lock()

    def close(self) -> None:
        """Close the file, after waiting for any thread that is still reading it, as after Ctrl-C."""
        with self._lock:
            self._file.close()

    def frames(self, start: int, stop: int) -> Floats:
        """Return [stop - start, channels], seeking only when the last read ended elsewhere."""
        with self._lock:
            try:
                if start != self._position:
                    self._file.seek(start)
                self._position = -1
                frames = self._file.read(stop - start, "float32", always_2d=True)
            except soundfile.LibsndfileError as error:
                raise damaged(self._path, f"it cannot be read up to {stop / self.rate:.1f} s") from error
            self._position = start + len(frames)
        if len(frames) < stop - start:
            raise damaged(self._path, f"it ends early, at {(start + len(frames)) / self.rate:.1f} s")
        if not self._is_integer:
            check_samples(self._path, frames, start, self.rate)
        return frames

    def _read_inside(self, start: int, stop: int) -> Floats:
        return self.frames(start, stop).T
