"""Writing MP3, AAC and Opus tracks through PyAV."""

from collections.abc import Sequence
from contextlib import ExitStack
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import av

from iss_codec.audio.convert import convert, length_at
from iss_codec.audio.formats import skip_id3
from iss_codec.audio.pcm import errors_naming
from iss_codec.audio.spool import BLOCK
from iss_codec.support.signal import Signal
from iss_codec.support.threads import ordered_map

_MPEG_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
_LAME_DELAY = 576
_FRAME_START = 192
"""How many bytes of an MP3 file's first frame hold its LAME tag, which gives players the delay and padding."""
_DELAY_FIELD, _CRC_FIELD = 141, 154
"""Offsets from the word "Info". The delay has 12 bits, and the padding the next 12."""


class _Codec(NamedTuple):
    title: str
    muxer: str
    encoder: str
    rates: tuple[int, ...]
    bit_rate: int  # for each channel
    options: dict[str, str]


# Noise substitution would replace bands with noise that no longer cancels between the stems.
_AAC = _Codec("AAC", "mp4", "aac", _MPEG_RATES, 128_000, {"aac_pns": "0", "aac_coder": "fast"})
_CODECS = {
    "m4a": _AAC,
    "stem.mp4": _AAC,
    "mp3": _Codec("MP3", "mp3", "libmp3lame", _MPEG_RATES, 160_000, {}),
    "opus": _Codec("Opus", "ogg", "libopus", (48000,), 96_000, {}),
}


def lossy_rate(format: str, rate: int, notes: list[str]) -> int:
    """Return the sample rate at which a format will hold audio of this rate, and note a change."""
    codec = _CODECS[format]
    if rate in codec.rates:
        return rate
    chosen = 44100 if rate % 11025 == 0 and 44100 in codec.rates else 48000
    notes.append(f"players do not take {codec.title} at {rate} Hz, so it is written at {chosen} Hz")
    return chosen


def write_lossy(path: Path, format: str, tracks: Sequence[Signal], rate: int, channels: int, title: str = "") -> None:
    """Write tracks of one length. They must be within full scale: FFmpeg's AAC encoder turns louder frames down."""
    codec, length = _CODECS[format], length_at(tracks[0], rate)
    # The edit list counts in the movie's time scale: at the sample rate, it gives the exact length.
    options = {"movie_timescale": str(rate), "brand": "M4A "} if codec.muxer == "mp4" else {}
    if codec.muxer == "ogg":
        options["fflags"] = "+bitexact"  # The stream's serial number would be random.
    with errors_naming(path), ExitStack() as resources:
        file = resources.enter_context(path.open("w+b"))
        muxer = resources.enter_context(av.open(file, "w", codec.muxer, container_options=options))
        if title:
            muxer.metadata["title"] = title.encode(errors="replace").decode()
        streams = [_add_stream(muxer, codec, rate, channels) for _ in tracks]
        pairs = list(zip(streams, (convert(resources, track, rate, channels, length) for track in tracks), strict=True))
        muxer.start_encoding()
        for start in range(0, length, BLOCK):
            for packets in list(ordered_map(partial(_encode_block, start), pairs)):
                muxer.mux(packets)
        if codec.muxer == "mp3":
            muxer.close()
            write_lame_delay(file)


def _add_stream(muxer: Any, codec: _Codec, rate: int, channels: int) -> Any:
    stream = muxer.add_stream(codec.encoder, rate, dict(codec.options), layout=_layout(channels))
    stream.codec_context.bit_rate = channels * min(codec.bit_rate, 4 * rate)
    if codec.encoder != "aac":
        stream.codec_context.format = "flt" if codec.encoder == "libopus" else "fltp"
    return stream


def _layout(channels: int) -> str:
    return "mono" if channels == 1 else "stereo"


def _encode_block(start: int, pair: tuple[Any, Signal]) -> list[Any]:
    stream, track = pair
    stop = min(start + BLOCK, track.length)
    frame = av.AudioFrame.from_ndarray(track.read(start, stop), "fltp", _layout(track.channels))
    frame.sample_rate, frame.time_base, frame.pts = track.rate, Fraction(1, track.rate), start
    return stream.encode(frame) + (stream.encode(None) if stop == track.length else [])


def write_lame_delay(file: BinaryIO) -> None:
    """Correct the encoder delay in the LAME tag that FFmpeg wrote. FFmpeg 9.1 states 529 too few under 32 kHz."""
    file.seek(0)
    start = skip_id3(file)
    frame = bytearray(file.read(_FRAME_START))
    if (tag := frame.find(b"Info")) < 0:
        return
    delay, crc = slice(tag + _DELAY_FIELD, tag + _DELAY_FIELD + 2), slice(tag + _CRC_FIELD, tag + _CRC_FIELD + 2)
    frame[delay] = (_LAME_DELAY << 4 | int.from_bytes(frame[delay]) & 15).to_bytes(2)
    frame[crc] = _crc16(frame[: crc.start]).to_bytes(2)
    file.seek(start)
    file.write(frame)


def _crc16(data: bytearray) -> int:
    """CRC-16/ARC: the reflected polynomial 0xA001, from zero."""
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return crc
