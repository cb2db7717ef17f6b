"""Opening any audio file as a Signal."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from iss_codec.audio import sndfile
from iss_codec.audio.formats import NotAudioError, container_of
from iss_codec.support.arrays import Floats
from iss_codec.support.errors import IssError
from iss_codec.support.signal import Signal


@contextmanager
def open_audio(path: Path) -> Iterator[Signal]:
    """Yield the file's audio, whatever its name. Of several tracks it is the first: a stem file's master."""
    container = container_of(path)
    if container is None:
        raise NotAudioError(path) if path.stat().st_size else IssError(f"{path} is empty; copy or export it again")
    with ExitStack() as resources:
        signal = sndfile.open_sound_file(resources, path) if container in sndfile.CONTAINERS else None
        if signal is None:
            from iss_codec.audio.ffmpeg import open_track

            signal = open_track(resources, path, container)
        yield signal


def read_audio(path: Path) -> tuple[Floats, int]:
    """Return the whole file as float32 [channels, samples], and its sample rate."""
    with open_audio(path) as signal:
        return signal.read(0, signal.length), signal.rate
