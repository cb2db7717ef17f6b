"""A synthesised session, and the ways in which a studio changes it."""

import struct
from functools import cache

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import butter, sosfilt

from iss_codec.ingest.song import open_song
from iss_codec.synthetic import synthesise_song
from tests.audio.files import save

RATE = 22050
NAMES = ["bass", "drums", "keys", "vocals"]


@cache
def _band(seed):
    return synthesise_song(5, RATE, seed=seed)


def band(seed=0):
    """Return stems [2, samples] by name. Another seed is another take, with the same kick drum."""
    return {name: _band(seed)[name].copy() for name in NAMES}


def mix(stems, without=None):
    return sum(audio for name, audio in stems.items() if name != without)


def late(audio, samples):
    return np.pad(audio, ((0, 0), (samples, 0))) if samples >= 0 else audio[:, -samples:]


def mastered(audio):
    """Return the audio after a shelf, a low cut and a hard limiter."""
    audio = audio + 0.4 * sosfilt(butter(1, 5000, "high", fs=RATE, output="sos"), audio)
    audio = sosfilt(butter(2, 30, "high", fs=RATE, output="sos"), audio)
    audio *= 0.4 / audio.std()
    excess = np.maximum(np.abs(audio).max(axis=0) / 0.97, 1)
    return audio / uniform_filter1d(maximum_filter1d(excess, RATE // 100), RATE // 200)


def put(folder, files, rate=None):
    """Write {relative name: audio} as WAV files, and return the folder."""
    for name, audio in files.items():
        save(folder / f"{name}.wav", audio, rate or RATE, subtype="FLOAT")
    return folder


def stamp(path, reference):
    """Give a WAV file a bext chunk, after its audio."""
    body = path.read_bytes()[8:] + b"bext" + struct.pack("<I338xQ256x", 602, reference)
    path.write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)


def opened(*paths, mixture=None):
    """Return the song, closed, and its stems' samples by name."""
    with open_song(paths, mixture) as song:
        return song, {name: stem.read(0, stem.length) for name, stem in zip(song.names, song.stems, strict=True)}


def told(song):
    return "\n".join(song.notes)
