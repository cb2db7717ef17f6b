"""Ways from stems [J, 2, n] to a master, for measuring remixes. Each returns the stems as the master has them."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import butter, fftconvolve, iirpeak, lfilter, sosfilt

from iss_codec.support.arrays import Floats


def _band(stems: Floats, rate: int, order: int, hertz: float, kind: str) -> Floats:
    return sosfilt(butter(order, min(hertz, 0.4 * rate), kind, fs=rate, output="sos"), stems)


def _limit(stems: Floats, rate: int, crest_db: float, seconds: float) -> Floats:
    """Turn all the stems down wherever their sum is more than `crest_db` above its mean level."""
    total, width = stems.sum(axis=0), round(seconds * rate)
    excess = np.maximum(np.abs(total).max(axis=0) / (total.std() * 10 ** (crest_db / 20)), 1)
    return stems / uniform_filter1d(maximum_filter1d(excess, 2 * width + 1), width)


def untouched(stems: Floats, rate: int) -> Floats:
    return stems


def limited(stems: Floats, rate: int) -> Floats:
    """A treble shelf, a low cut, 8 dB of gain and a limiter."""
    shaped = _band(stems + 0.4 * _band(stems, rate, 1, 6000, "high"), rate, 2, 30, "high")
    return 2.5 * _limit(shaped, rate, 7.5, 0.005)


def multiband(stems: Floats, rate: int) -> Floats:
    """A limiter in each of three bands."""
    low = _band(stems, rate, 2, 200, "low")
    middle = _band(stems - low, rate, 2, 3000, "low")
    return 2 * sum(_limit(part, rate, 6, 0.015) for part in (low, middle, stems - low - middle))


def panned(stems: Floats, rate: int) -> Floats:
    """Each stem in mono, at its own place."""
    angles = np.linspace(0.2, 1.3, len(stems))
    return stems.mean(axis=1, keepdims=True) * np.stack([np.cos(angles), np.sin(angles)], axis=1)[..., None]


def mixed(stems: Floats, rate: int) -> Floats:
    """Each stem with its own gain, polarity, peak filter, width and latency, and then `limited`."""
    tracks = []
    for index, stem in enumerate(stems):
        track = stem + (0.9, -0.5)[index % 2] * lfilter(*iirpeak(300 * 2 ** (index % 4), 1.5, rate), stem)
        track = track + 0.3 * (index % 3 - 1) * track[::-1]
        tracks.append((1.3, -0.6, 0.8)[index % 3] * np.pad(track, ((0, 0), (37 * index, 0)))[:, : stem.shape[1]])
    return limited(np.array(tracks), rate)


def ridden(stems: Floats, rate: int) -> Floats:
    """Each stem's fader moves by 4 dB either way, and the song fades out."""
    seconds = np.arange(stems.shape[-1]) / rate
    moves = 10 ** (0.2 * np.sin(np.outer(1 + 0.7 * np.arange(len(stems)), seconds) + 1))
    return stems * moves[:, None] * np.minimum((seconds[-1] - seconds) / 2, 1)


def produced(stems: Floats, rate: int) -> Floats:
    """Each stem with its own compressor and a reverberation 12 dB down."""
    rng, tracks = np.random.default_rng(0), []
    for stem in stems:
        room = rng.standard_normal((2, rate)) * np.exp(-7 * np.arange(rate) / rate)
        track = _limit(stem[None], rate, 5, 0.02)[0]
        wet = fftconvolve(track, room / np.linalg.norm(room[0]), axes=-1)[:, : stem.shape[1]]
        tracks.append(track + wet / 4)
    return np.array(tracks)


MASTERINGS: dict[str, Callable[[Floats, int], Floats]] = {
    way.__name__: way for way in (untouched, limited, multiband, panned, mixed, ridden, produced)
}
