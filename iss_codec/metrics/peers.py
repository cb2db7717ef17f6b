"""Ordinary audio codecs on each stem: real Ogg Opus and M4A files, written and read through PyAV."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np

from iss_codec.support.arrays import Floats
from iss_codec.support.signal import ArraySignal

FRAME = 2**16


@dataclass(frozen=True)
class Peer:
    """A codec as FFmpeg names it, the sample rates it is run at, and the most bit/s it takes for a channel."""

    encoder: str
    container: str
    sample_format: str
    rates: tuple[int, ...]
    ceiling: int


PEERS = {
    "opus": Peer("libopus", "ogg", "flt", (48_000,), 256_000),
    "aac": Peer("aac", "ipod", "fltp", (8_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000), 256_000),
}


def code_stems(peer: Peer, stems: Floats, rate: int, kbps: float) -> tuple[Floats, int]:
    """Return the stems [J, C, n] after a round trip at a nominal rate each, aligned, and the bytes in all files."""
    coded_rate = next((allowed for allowed in peer.rates if allowed >= rate), peer.rates[-1])
    estimates, size = np.empty_like(stems), 0
    for stem, estimate in zip(stems, estimates, strict=True):
        file = _encode(peer, _resample(stem, rate, coded_rate), coded_rate, kbps)
        decoded = _resample(_decode(file, len(stem)), coded_rate, rate)
        estimate[:] = ArraySignal(decoded, rate).read(0, stem.shape[-1])
        size += len(file)
    return estimates, size


def _resample(samples: Floats, source: int, target: int) -> Floats:
    import soxr

    return samples if source == target else soxr.resample(samples.T, source, target).T


def _encode(peer: Peer, samples: Floats, rate: int, kbps: float) -> bytes:
    import av

    layout = "mono" if len(samples) == 1 else "stereo"
    file = io.BytesIO()
    with av.open(file, "w", format=peer.container, options={"fflags": "+bitexact"}) as container:
        stream: Any = container.add_stream(peer.encoder, rate=rate, layout=layout, format=peer.sample_format)
        stream.codec_context.bit_rate = min(round(1000 * kbps), peer.ceiling * len(samples))
        for start in range(0, samples.shape[-1], FRAME):
            block = np.ascontiguousarray(samples[:, start : start + FRAME], np.float32)
            frame = av.AudioFrame.from_ndarray(block, format="fltp", layout=layout)
            frame.sample_rate, frame.pts = rate, start
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return file.getvalue()


def _decode(file: bytes, channels: int) -> Floats:
    """Return [C, n]. FFmpeg drops the codec's delay, which both containers record."""
    import av

    with av.open(io.BytesIO(file), "r") as container:
        blocks = [frame.to_ndarray() for frame in container.decode(audio=0)]
    return np.concatenate([np.zeros((channels, 0), np.float32), *blocks], axis=1)
