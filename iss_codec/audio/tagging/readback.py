"""Telling whether a copy of a file has the same audio."""

import hashlib
from pathlib import Path

import numpy as np

from iss_codec.audio.formats import container_of
from iss_codec.audio.read import open_audio
from iss_codec.audio.spool import BLOCK
from iss_codec.support.errors import IssError


def has_same_audio(original: Path, copy: Path) -> bool:
    """Compare every sample, and in MP4, which may hold several tracks, every packet. Only `original` can raise."""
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
