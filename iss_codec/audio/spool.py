"""Random access, through a temporary file, to audio that can only be produced in order."""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from iss_codec.support.arrays import Floats
from iss_codec.support.errors import IssError
from iss_codec.support.signal import Signal

BLOCK = 1 << 16
"""Samples per channel that sequential readers and writers handle at a time."""


def interleave(samples: Floats) -> Floats:
    """Return [channels, n] as contiguous float32 [n, channels]. A copy per channel is faster than a transpose."""
    frames = np.empty(samples.shape[::-1], np.float32)
    for index, channel in enumerate(samples):
        frames[:, index] = channel
    return frames


class Spool:
    """Float32 frames [n, channels] in a nameless file, which closes with `resources`."""

    def __init__(self, resources: ExitStack, channels: int, folder: Path | None = None) -> None:
        self.length = 0
        self.channels = channels
        self._folder = folder
        self._lock = threading.Lock()
        with self._explained():
            self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        resources.callback(self._close)

    def append(self, frames: Floats) -> None:
        """Add frames [n, channels] at the end."""
        with self._lock, self._explained():
            self._file.seek(4 * self.channels * self.length)
            self._file.write(np.ascontiguousarray(frames, np.float32).ravel().data)
            self._file.flush()
        self.length += len(frames)

    def read(self, start: int, stop: int) -> Floats:
        """Return frames [stop - start, channels], zero past the end."""
        frames = np.zeros((stop - start, self.channels), np.float32)
        with self._lock:
            self._file.seek(4 * self.channels * start)
            self._file.readinto(frames.data)
        return frames

    def _close(self) -> None:
        with suppress(OSError):  # On a full disk, closing retries the write that has been reported already.
            self._file.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            place = self._folder or tempfile.gettempdir()
            remedy = "free some space" if self._folder else "free some space, or set TMPDIR to another folder"
            raise IssError(f"cannot write temporary audio in {place} ({error.strerror}); {remedy}") from error


class SpooledSignal(Signal):
    """Blocks [n, channels] that are drawn from `source` when first needed and then kept in a spool."""

    def __init__(self, resources: ExitStack, spool: Spool, source: Iterator[Floats], rate: int, length: int) -> None:
        super().__init__(rate, spool.channels, length)
        self._spool = spool
        self._source = source
        self._lock = threading.Lock()
        self._failure: BaseException | None = None
        resources.callback(self._stop)

    def _stop(self) -> None:
        """Wait for a thread that is still reading, as after Ctrl-C, and refuse later reads: the source closes next."""
        with self._lock:
            self._failure = ValueError("the audio is closed")

    def _read_inside(self, start: int, stop: int) -> Floats:
        with self._lock:
            if self._failure:  # A source that has raised looks finished, and must not pass for silence.
                raise self._failure
            try:
                while self._spool.length < stop and (frames := next(self._source, None)) is not None:
                    self._spool.append(frames)
            except BaseException as failure:
                self._failure = failure
                raise
            return self._spool.read(start, stop).T
