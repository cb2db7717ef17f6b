"""Reading MP3, MP4 and whatever else libsndfile cannot, through PyAV."""

import re
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

import av
import numpy as np

from iss_codec.audio.formats import NotAudioError, check_layout, check_length, check_samples, damaged
from iss_codec.audio.spool import BLOCK, Spool, SpooledSignal, interleave
from iss_codec.support.arrays import Floats
from iss_codec.support.errors import IssError
from iss_codec.support.signal import Signal

_TIMED_CONTAINERS = ("mp3", "mp4")
"""Their timestamps count samples, which gives the length without decoding."""
_TAIL_PACKETS = 8
_SLACK_SECONDS = 0.3
"""How far a declared length may pass the audio: a few codec frames, at the lowest rate."""
_ITUNES_GAPLESS = re.compile(r"\s*\w{8} \w{8} \w{8} ([0-9A-Fa-f]{16})")


def count_tracks(path: Path, container: str) -> int:
    """Return the number of audio tracks."""
    with _demuxer(path, container) as demuxer:
        return len(demuxer.streams.audio)


def is_audio_only(path: Path, container: str) -> bool:
    """Tell audio, with or without cover art, from the films and pictures that share its container."""
    with suppress(IssError), _demuxer(path, container) as demuxer:
        covers = (video.disposition & av.stream.Disposition.attached_pic for video in demuxer.streams.video)
        return bool(demuxer.streams.audio) and all(covers)
    return False


def open_track(resources: ExitStack, path: Path, container: str, track: int = 0) -> Signal:
    """Open one audio track, less its encoder delay and padding, until `resources` closes."""
    with _demuxer(path, container) as demuxer:
        if track >= len(demuxer.streams.audio):
            raise NotAudioError(path)
        stream = demuxer.streams.audio[track]
        packets = demuxer.demux(stream)
        if (first := next(_decode(path, packets), None)) is None:
            raise damaged(path, "it holds no audio that can be decoded")
        rate, channels = first.sample_rate, first.layout.nb_channels
        check_layout(path, rate, channels)
        length = _timed_length(path, container, stream, first, packets) if container in _TIMED_CONTAINERS else None
    spool = Spool(resources, channels)
    source = resources.enter_context(closing(_blocks(path, container, track, rate, channels, length)))
    if length is None:
        for frames in source:
            check_length(path, rate, spool.length + len(frames))
            spool.append(frames)
        length = spool.length
    check_length(path, rate, length)
    return SpooledSignal(spool, source, rate, channels, length)


@contextmanager
def _demuxer(path: Path, container: str) -> Iterator[Any]:
    """Give FFmpeg an open file, one demuxer and no protocol, so that it can open nothing else."""
    with path.open("rb") as file:
        try:
            options = {"protocol_whitelist": "none"}
            with av.open(file, "r", container, container_options=options, metadata_errors="replace") as demuxer:
                yield demuxer
        except av.FFmpegError as error:
            raise damaged(path, str(error.strerror).lower()) from error


def _decode(path: Path, packets: Iterable[Any]) -> Iterator[Any]:
    """Yield decoded frames. Junk before or after the audio, such as stray tags, is passed over; inside, it is not."""
    seconds, broken = 0.0, False
    for packet in packets:
        try:
            frames = packet.decode()
        except av.InvalidDataError:
            broken = seconds > 0
            continue
        for frame in frames:
            if broken:
                raise damaged(path, f"a frame at {seconds:.1f} s cannot be decoded")
            seconds += frame.samples / frame.sample_rate
            yield frame


def _timed_length(path: Path, container: str, stream: Any, first: Any, rest: Iterator[Any]) -> int | None:
    """Return the samples from the first frame to the end of the last, decoding only the last few packets."""
    rate = first.sample_rate
    tail = deque(rest, _TAIL_PACKETS)
    frames = [first]
    for packet in tail:
        with suppress(av.InvalidDataError):
            frames += packet.decode()
    declared = _declared_length(container, stream, rate)
    if len(frames) == 1 or first.pts is None or frames[-1].pts is None:
        return None
    length = round((frames[-1].pts - first.pts) * stream.time_base * rate) + frames[-1].samples
    if declared is None:
        return length
    if declared > length + _SLACK_SECONDS * rate:
        raise damaged(path, f"it holds {length / rate:.1f} of {declared / rate:.1f} s")
    if container == "mp3":
        return length
    # FFmpeg decodes the padding of the last AAC frame, which the packet's duration leaves out.
    end = max(packet.pts + packet.duration for packet in tail if packet.size)
    return min(length, declared, round((end - first.pts) * stream.time_base * rate))


def _declared_length(container: str, stream: Any, rate: int) -> int | None:
    """Return the length that the file states. An MP3 file without a gapless header only has an estimate."""
    if container == "mp4" and (tag := _ITUNES_GAPLESS.match(stream.container.metadata.get("iTunSMPB", ""))):
        return int(tag[1], 16) or None
    if not stream.duration or (container == "mp3" and not stream.start_time):
        return None
    return round(stream.duration * stream.time_base * rate)


def _blocks(
    path: Path, container: str, track: int, rate: int, channels: int, length: int | None
) -> Generator[Floats, None, None]:
    """Yield the whole track as float32 blocks [n, channels]."""
    position = 0
    with _demuxer(path, container) as demuxer:
        converter = av.AudioResampler("fltp", frame_size=BLOCK)
        for frame in chain(_decode(path, demuxer.demux(demuxer.streams.audio[track])), [None]):
            if frame is not None and (frame.sample_rate, frame.layout.nb_channels) != (rate, channels):
                raise damaged(path, "its sample rate or channels change on the way")
            for block in converter.resample(frame):
                frames = interleave(np.asarray(block.to_ndarray(), np.float32))
                check_samples(path, frames, position, rate)
                position += len(frames)
                yield frames
    if length is not None and position < length - _SLACK_SECONDS * rate:
        raise damaged(path, f"it ends early, at {position / rate:.1f} s")
