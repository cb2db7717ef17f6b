"""The synthesised songs that the vectors are made from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import iss_codec
from iss_codec.alignment import fingerprint
from iss_codec.codec.format.container import Header
from iss_codec.codec.format.grid import ENVELOPE_BLOCK
from iss_codec.support.arrays import Floats
from iss_codec.support.signal import ArraySignal
from iss_codec.synthetic import BEAT_SECONDS, synthesise_song

MIXTURE_BITS = 16


@dataclass(frozen=True)
class Song:
    """Stems [J, C, n] and a mixture [C, n] that 16 bits hold exactly. Vectors share a song's mixture file."""

    title: str
    rate: int
    names: tuple[str, ...]
    stems: Floats
    mixture: Floats

    def header(self, segment_length: int = ENVELOPE_BLOCK) -> Header:
        mark = fingerprint.make_fingerprint(ArraySignal(self.mixture, self.rate), fingerprint.MIN_SIZE)
        channels, length = self.mixture.shape
        return Header(self.rate, channels, length, segment_length, self.names, (None,) * len(self.names), mark)


def rounded(samples: Floats, bits: int) -> Floats:
    return (np.rint(samples * 2.0 ** (bits - 1)) / 2 ** (bits - 1)).astype(np.float32)


def summed(title: str, rate: int, names: Sequence[str], stems: Floats) -> Song:
    return Song(title, rate, tuple(names), stems, rounded(stems.sum(axis=0), MIXTURE_BITS))


def band_song(title: str, names: Sequence[str], channels: int, length: int, rate: int = 8000) -> Song:
    """Return some of the synthesised band, from just before its first snare."""
    start = round(BEAT_SECONDS * rate) - 600
    stems = synthesise_song((start + length) / rate, rate, channels)
    return summed(title, rate, names, np.stack([stems[name][:, start:] for name in names]))


def cosine_song() -> Song:
    """Two stems share one cosine, which lies in the middle of bin 1."""
    tone = np.cos(np.pi / 128 * (np.arange(128) + 0.5) * 1.5)[None] / 4
    return summed("example", 8000, ("a", "b"), np.stack([0.9 * tone, 0.1 * tone]))


def sparse_song(length: int) -> Song:
    """There is sound only near the blocks' ends."""
    whole = band_song("long", ("keys", "bass"), 1, length)
    sounding = abs((np.arange(length) + 8192) % ENVELOPE_BLOCK - 8192) < 400
    return summed("long", whole.rate, whole.names, whole.stems * sounding)


LONG = sparse_song(4 * ENVELOPE_BLOCK + 200)
MONO = band_song("mono", ("drums", "keys"), 1, 1200)
TRIO = band_song("trio", ("drums", "keys", "vocals"), 1, 1200)
STEREO = band_song("stereo", ("drums", "keys", "vocals"), 2, 1200)
WIDE = band_song("wide", ("drums", "keys"), 2, 1200, 44100)
SHORT = band_song("short", ("keys", "vocals"), 1, 300)
SILENCE = summed("silence", 8000, ("only",), np.zeros((1, 1, ENVELOPE_BLOCK + 1), np.float32))
EXTRA = replace(STEREO, names=STEREO.names[:2], stems=STEREO.stems[:2])
"""Its mixture has an instrument without a stem."""
Vector = tuple[Song, bytes]


def encoded(song: Song, **settings: Any) -> Vector:
    stems = {name: stem.T for name, stem in zip(song.names, song.stems, strict=True)}
    return song, iss_codec.encode(stems, song.rate, mixture=song.mixture.T, **settings).data
