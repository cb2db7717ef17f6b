"""Writing one WAV or FLAC file a block at a time."""

import errno
import math
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from iss_codec.audio.spool import interleave
from iss_codec.support.arrays import Floats
from iss_codec.support.errors import IssError

_RIFF_LIMIT = 0xFFFF_FFFF
_IEEE_FLOAT = 3
_FLAC_SCALE = 1 << 23


def peak_of(samples: Floats) -> float:
    """Return the largest magnitude."""
    return float(max(samples.max(initial=0), -samples.min(initial=0)))


def describe_peak(name: str, peak: float) -> str:
    """Say how far a peak is above full scale."""
    return f"{name} peaks at {20 * math.log10(peak):+.2f} dBFS"


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Give the file's name to a system error that has none, as a failed write does."""
    try:
        yield
    except OSError as error:
        error.filename = error.filename or str(path)
        raise


def wav_header(rate: int, channels: int, length: int) -> bytes:
    """Return all that precedes the samples of a float32 WAV file, as RF64 (EBU Tech 3306) when it passes 4 GB."""
    frame = 4 * channels
    size = frame * length
    chunks = struct.pack("<4sIHHIIHHH", b"fmt ", 18, _IEEE_FLOAT, channels, rate, rate * frame, frame, 32, 0)
    chunks += struct.pack("<4sII", b"fact", 4, min(length, _RIFF_LIMIT))
    total = 4 + len(chunks) + 8 + size
    if total < _RIFF_LIMIT:
        return struct.pack("<4sI4s", b"RIFF", total, b"WAVE") + chunks + struct.pack("<4sI", b"data", size)
    sizes = struct.pack("<4sIQQQI", b"ds64", 28, total + 36, size, length, 0)
    return (
        struct.pack("<4sI4s", b"RF64", _RIFF_LIMIT, b"WAVE")
        + sizes
        + chunks
        + struct.pack("<4sI", b"data", _RIFF_LIMIT)
    )


class WavWriter:
    """Float32 WAV. It bypasses libsndfile, which stamps such files with the time and hides why a write failed."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path = path
        self._file = file
        self.length = 0

    def write(self, block: Floats) -> None:
        """Append samples [channels, n]."""
        with naming(self._path):
            self._file.write(interleave(block).astype("<f4", copy=False).ravel().data)
        self.length += block.shape[1]


@contextmanager
def open_wav(path: Path, rate: int, channels: int, length: int) -> Iterator[WavWriter]:
    """Yield a writer for `length` samples."""
    with naming(path), path.open("wb") as file:
        file.write(wav_header(rate, channels, length))
        writer = WavWriter(path, file)
        yield writer
        if writer.length != length:
            raise RuntimeError(f"{writer.length} samples were written to {path} where {length} were announced")


class FlacWriter:
    """24-bit FLAC, which refuses what it would have to clip."""

    def __init__(self, file: soundfile.SoundFile) -> None:
        self._file = file

    def write(self, block: Floats) -> None:
        """Append samples [channels, n]. Exactly +1 becomes the largest code, one step below."""
        if (peak := peak_of(block)) > 1:
            raise IssError(f"{describe_peak('the audio', peak)}, which FLAC would clip; write WAV instead")
        codes = np.minimum(np.rint(interleave(block) * _FLAC_SCALE), _FLAC_SCALE - 1).astype(np.int32)
        self._file.write(codes << 8)


@contextmanager
def open_flac(path: Path, rate: int, channels: int, length: int) -> Iterator[FlacWriter]:
    """Yield a writer for `length` samples."""
    name = os.fsencode(path.absolute())
    try:
        with soundfile.SoundFile(name, "w", rate, channels, "PCM_24", format="FLAC") as file:
            yield FlacWriter(file)
        if length:  # libsndfile does not report a failure to write the last frame, so read it back.
            with soundfile.SoundFile(name) as file:
                file.seek(length - 1)
                file.read(1)
    except (soundfile.LibsndfileError, AssertionError) as error:  # soundfile asserts that a write was complete.
        raise OSError(errno.EIO, "the FLAC file could not be written", str(path)) from error
