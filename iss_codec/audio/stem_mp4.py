"""Writing Native Instruments stem files: a master and exactly four stems, each a stereo AAC track."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
import soxr

from iss_codec.audio.encoders import describe_peak, naming, peak_of
from iss_codec.audio.manifest import Label, append_manifest
from iss_codec.audio.spool import interleave
from iss_codec.support.arrays import Floats
from iss_codec.support.names import distinct
from iss_codec.support.threads import ordered_map

SLOTS = 4
_AAC_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 64000, 88200, 96000)
_BIT_RATE = 256_000


class _Track:
    """One stereo AAC stream, fed with blocks of any size at the source's rate."""

    def __init__(self, muxer: Any, source_rate: int, rate: int) -> None:
        # Noise substitution would replace bands with noise that no longer cancels between the stems.
        self._stream = muxer.add_stream("aac", rate, {"aac_pns": "0", "aac_coder": "fast"}, layout="stereo")
        self._stream.bit_rate = min(_BIT_RATE, 6 * rate)
        self._resampler = soxr.ResampleStream(source_rate, rate, 2) if rate != source_rate else None
        self._rate = rate
        self._position = 0
        self.peak = 0.0

    def encode(self, block: Floats, last: bool) -> list[Any]:
        """Return the packets that samples [channels, n] complete."""
        self.peak = max(self.peak, peak_of(block))
        frames = interleave(np.broadcast_to(block, (2, block.shape[1])))
        if self._resampler:
            frames = self._resampler.resample_chunk(frames, last)
        packets = []
        if len(frames):
            frame = av.AudioFrame.from_ndarray(frames.reshape(1, -1), "flt", "stereo")
            frame.sample_rate, frame.time_base, frame.pts = self._rate, Fraction(1, self._rate), self._position
            self._position += len(frames)
            packets = self._stream.encode(frame)
        return packets + self._stream.encode(None) if last else packets


class StemMuxer:
    """Feeds the five tracks. Stems past the third share the last one, and tracks left over are silent."""

    def __init__(self, muxer: Any, source_rate: int, rate: int) -> None:
        self._muxer = muxer
        self.tracks = [_Track(muxer, source_rate, rate) for _ in range(1 + SLOTS)]
        muxer.start_encoding()

    def write(self, stems: Floats, mixture: Floats, last: bool = False) -> None:
        """Append stems [J, channels, n] and their mixture [channels, n]."""
        slots = [stems[slot : slot + 1 if slot < SLOTS - 1 else None].sum(axis=0) for slot in range(SLOTS)]
        work = zip(self.tracks, [mixture, *slots], strict=True)
        for packets in list(ordered_map(lambda item: item[0].encode(item[1], last), work)):
            self._muxer.mux(packets)


@contextmanager
def open_stem_mp4(
    path: Path, labels: Sequence[Label], source_rate: int, title: str, notes: list[str]
) -> Iterator[StemMuxer]:
    """Yield a muxer, and add to `notes` whatever the format forces."""
    slots = _fill_slots(labels, notes)
    rate = source_rate if source_rate in _AAC_RATES else 44100 if source_rate % 11025 == 0 else 48000
    if rate != source_rate:
        notes.append(f"AAC cannot be sampled at {source_rate} Hz, so the stem file is at {rate} Hz")
    # The edit list counts in the movie's time scale: at the sample rate, it gives the exact length.
    options = {"movie_timescale": str(rate), "brand": "M4A "}
    with naming(path):
        with path.open("wb") as file, av.open(file, "w", "mp4", container_options=options) as container:
            container.metadata["title"] = title.encode(errors="replace").decode()
            muxer = StemMuxer(container, source_rate, rate)
            yield muxer
            muxer.write(np.zeros((1, 1, 0), np.float32), np.zeros((1, 0), np.float32), last=True)
        append_manifest(path, slots)
    peak, name = max(zip((track.peak for track in muxer.tracks), ["the master", *(s.name for s in slots)], strict=True))
    if peak > 1:
        notes.append(f"{describe_peak(name, peak)}; AAC keeps that, but a player that decodes to integers will clip")


def _fill_slots(labels: Sequence[Label], notes: list[str]) -> list[Label]:
    if len(labels) > SLOTS:
        shared = " + ".join(label.name for label in labels[SLOTS - 1 :])
        notes.append(f"a stem file holds four stems, so the last is {shared}; choose four with --only to avoid that")
        return [*labels[: SLOTS - 1], Label(shared, labels[SLOTS - 1].colour)]
    if len(labels) < SLOTS:
        notes.append(f"a stem file holds four stems, so silence fills {SLOTS - len(labels)} of them")
    names = distinct([label.name for label in labels] + ["Empty"] * (SLOTS - len(labels)))
    return [*labels, *(Label(name, None) for name in names[len(labels) :])]
