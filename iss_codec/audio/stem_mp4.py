"""Writing Native Instruments stem files: a master and exactly four stems, each a stereo AAC track."""

from collections.abc import Sequence
from contextlib import ExitStack
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import av

from iss_codec.audio.convert import convert, length_at
from iss_codec.audio.encoders import naming
from iss_codec.audio.manifest import Label, append_manifest
from iss_codec.audio.spool import BLOCK
from iss_codec.support.arrays import Floats
from iss_codec.support.names import distinct
from iss_codec.support.signal import Signal
from iss_codec.support.threads import ordered_map

_SLOTS = 4
_AAC_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 64000, 88200, 96000)
_BIT_RATE = 256_000


def slot_labels(labels: Sequence[Label], notes: list[str]) -> list[Label]:
    """Return four labels. Stems past the third share the last slot, and slots left over are empty."""
    if len(labels) > _SLOTS:
        shared = " + ".join(label.name for label in labels[_SLOTS - 1 :])
        notes.append(f"a stem file holds four stems, so the last is {shared}; choose four with --only to avoid that")
        return [*labels[: _SLOTS - 1], Label(shared, labels[_SLOTS - 1].colour)]
    if len(labels) < _SLOTS:
        notes.append(f"a stem file holds four stems, so silence fills {_SLOTS - len(labels)} of them")
    names = distinct([label.name for label in labels] + ["Empty"] * (_SLOTS - len(labels)))
    return [*labels, *(Label(name, None) for name in names[len(labels) :])]


def slot_blocks(stems: Floats) -> list[Floats]:
    """Return the four blocks [channels, n] that go with `slot_labels`, for stems [J, channels, n]."""
    return [stems[slot : slot + 1 if slot < _SLOTS - 1 else None].sum(axis=0) for slot in range(_SLOTS)]


def write_stem_mp4(path: Path, tracks: Sequence[Signal], labels: Sequence[Label], title: str, notes: list[str]) -> None:
    """Write the master and four stems. They must be within full scale: FFmpeg's encoder turns louder frames down."""
    master = tracks[0]
    rate = master.rate if master.rate in _AAC_RATES else 44100 if master.rate % 11025 == 0 else 48000
    if rate != master.rate:
        notes.append(f"AAC cannot be sampled at {master.rate} Hz, so the stem file is at {rate} Hz")
    length = length_at(master, rate)
    # The edit list counts in the movie's time scale: at the sample rate, it gives the exact length.
    options = {"movie_timescale": str(rate), "brand": "M4A "}
    with naming(path):
        with ExitStack() as resources:
            file = resources.enter_context(path.open("wb"))
            muxer = resources.enter_context(av.open(file, "w", "mp4", container_options=options))
            muxer.metadata["title"] = title.encode(errors="replace").decode()
            pairs = [(_add_stream(muxer, rate), convert(resources, track, rate, 2, length)) for track in tracks]
            muxer.start_encoding()
            for start in range(0, length, BLOCK):
                for packets in list(ordered_map(partial(_encode_block, start), pairs)):
                    muxer.mux(packets)
        append_manifest(path, labels)


def _add_stream(muxer: Any, rate: int) -> Any:
    # Noise substitution would replace bands with noise that no longer cancels between the stems.
    stream = muxer.add_stream("aac", rate, {"aac_pns": "0", "aac_coder": "fast"}, layout="stereo")
    stream.bit_rate = min(_BIT_RATE, 8 * rate)
    return stream


def _encode_block(start: int, pair: tuple[Any, Signal]) -> list[Any]:
    stream, track = pair
    stop = min(start + BLOCK, track.length)
    frame = av.AudioFrame.from_ndarray(track.read(start, stop), "fltp", "stereo")
    frame.sample_rate, frame.time_base, frame.pts = track.rate, Fraction(1, track.rate), start
    return stream.encode(frame) + (stream.encode(None) if stop == track.length else [])
