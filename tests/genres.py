"""Two seeded songs at opposite ends of the codec's time-frequency trade-off, as {name: [samples, 2]}."""

import numpy as np
from scipy.signal import butter, sosfilt

RATE = 44100
SECONDS = 5
BEAT = 0.48
ONSETS = np.round(np.arange(0.3, SECONDS - 0.3, BEAT) * RATE).astype(int)
"""The samples at which the percussive song's kick and snare start."""


def tonal_song():
    """Sustained strings, a flute with vibrato and a piano, whose partials share bands and cross."""
    rng = np.random.default_rng(1)
    strings, flute, piano = np.zeros((3, SECONDS * RATE, 2))
    for bar, chord in enumerate([(50, 57, 65), (46, 58, 62), (48, 55, 64)]):
        for pitch, pan in zip(chord, (0.4, 0.5, 0.6), strict=True):
            _place(strings, 1.6 * bar, 0.04 * _held(pitch, 1.8, 1.0, 0.002, rng), pan)
    for step, pitch in enumerate([74, 77, 76, 74, 72, 79]):
        _place(flute, 0.8 * step, 0.08 * _held(pitch, 0.85, 2.0, 0.008, rng), 0.55)
    for step, pitch in enumerate([62, 65, 69, 74, 58, 62, 65, 70, 60, 64, 67, 72]):
        _place(piano, 0.4 * step, 0.1 * _struck(pitch, 1.5, 1.5, 4e-4, rng), 0.35 + (pitch - 58) / 50)
    return {"strings": strings, "flute": flute, "piano": piano}


def percussive_song():
    """Dry drums, a shaker and a plucked bass, all in the centre. A faint hiss keeps silence gates out of play."""
    rng = np.random.default_rng(2)
    drums, shaker, bass = 1e-5 * rng.standard_normal((3, SECONDS * RATE, 2))
    time = np.arange(RATE // 5) / RATE
    for beat, start in enumerate(ONSETS / RATE):
        kick = np.sin(2 * np.pi * (55 * time + 2 * (1 - np.exp(-40 * time)))) * np.exp(-30 * time)
        click = _noise(time, 1000, 6000, rng) * np.exp(-400 * time)
        snare = (_noise(time, 300, 9000, rng) + 0.5 * np.sin(2 * np.pi * 200 * time)) * np.exp(-45 * time)
        _place(drums, start, 0.4 * (snare if beat % 2 else kick + click), 0.5)
        for offset in (-0.25, 0, 0.25, 0.5):
            _place(shaker, start + offset * BEAT, 0.08 * _noise(time, 2000, 15000, rng) * np.exp(-20 * time), 0.5)
        for offset, pitch in ((-0.25, 33 + beat % 4 * 2), (0.25, 40 - beat % 3)):
            _place(bass, start + offset * BEAT, 0.15 * _struck(pitch, 0.24, 6, 1e-4, rng), 0.5)
    return {"drums": drums, "shaker": shaker, "bass": bass}


def _place(stem, start, sound, pan):
    room = stem[round(start * RATE) :][: len(sound)]
    room += np.outer(sound[: len(room)], [np.cos(pan * np.pi / 2), np.sin(pan * np.pi / 2)])


def _hertz(pitch):
    return 440 * 2 ** ((pitch - 69) / 12)


def _noise(time, low, high, rng):
    return sosfilt(butter(2, (low, high), "bandpass", fs=RATE, output="sos"), rng.standard_normal(len(time)))


def _held(pitch, seconds, rolloff, vibrato, rng):
    """Sixteen steady harmonics that fall as k^-rolloff, over the noise of a bow or of breath."""
    time = np.arange(round(seconds * RATE)) / RATE
    phase = 2 * np.pi * _hertz(pitch) * np.cumsum(1 + vibrato * np.sin(2 * np.pi * 5 * time)) / RATE
    sound = sum(np.sin(k * phase + rng.uniform(0, 2 * np.pi)) / k**rolloff for k in range(1, 17))
    return (sound + 0.02 * _noise(time, 800, 10000, rng)) * np.minimum(np.minimum(time, time[::-1]) / 0.08, 1)


def _struck(pitch, seconds, decay, stiffness, rng):
    """A stiff string: partial k lies at k sqrt(1 + stiffness k^2) times the pitch, and higher ones die sooner."""
    time = np.arange(round(seconds * RATE)) / RATE
    sound = 0.2 * _noise(time, 200, 4000, rng) * np.exp(-150 * time)
    for k in range(1, 21):
        hertz = _hertz(pitch) * k * np.sqrt(1 + stiffness * k**2)
        sound += np.sin(2 * np.pi * hertz * time) * np.exp(-decay * np.sqrt(k) * time) / k**1.3
    return sound * np.minimum(time[::-1] / 0.02, 1)
