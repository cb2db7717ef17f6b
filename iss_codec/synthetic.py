"""A small seeded band of drums, bass, keys and a voice, for the demo, the tests and the conformance vectors."""

import numpy as np

from iss_codec.support.arrays import Floats

BEAT_SECONDS = 0.53
CHORD_ROOTS = (45, 41, 48, 43)
SCALE = (0, 2, 3, 5, 7, 10, 12)


def synthesise_song(seconds: float, rate: int = 44100, channels: int = 2, seed: int = 0) -> dict[str, Floats]:
    """Return float32 stems [channels, samples] by name. The voice rests, in digital silence, one bar in four."""
    rng = np.random.default_rng(seed)
    length = round(seconds * rate)
    stems = {name: np.zeros((2, length)) for name in ("drums", "bass", "keys", "vocals")}

    def play(name: str, beat: float, sound: Floats, pan: float) -> None:
        room = stems[name][:, round(beat * BEAT_SECONDS * rate) :][:, : len(sound)]
        room += np.outer([np.cos(pan * np.pi / 2), np.sin(pan * np.pi / 2)], sound[: room.shape[1]])

    for beat in range(int(seconds / BEAT_SECONDS) + 1):
        root = CHORD_ROOTS[beat // 4 % 4] + seed % 7
        play("drums", beat, _snare(rate, rng) if beat % 2 else _kick(rate), 0.5)
        play("drums", beat + 0.5, _hat(rate, rng), 0.7)
        play("bass", beat, 0.2 * _note(root - 12 + 7 * (beat % 4 == 3), 0.9, 1.6, 3, 0, rate, rng), 0.5)
        if beat % 2 == 0:
            for interval, pan in ((12, 0.15), (19, 0.3), (26, 0.4)):
                play("keys", beat, 0.08 * _note(root + interval, 1.9, 1.3, 2, 0, rate, rng), pan)
        if beat // 4 % 4 != 1:
            pitch = 57 + seed % 7 + int(rng.choice(SCALE))
            play("vocals", beat, 0.13 * _note(pitch, 0.95, 1.1, 0.5, 0.012, rate, rng), 0.55)
    if channels == 1:
        stems = {name: stem.sum(0, keepdims=True) / np.sqrt(2) for name, stem in stems.items()}
    return {name: stem.astype(np.float32) for name, stem in stems.items()}


def _note(
    pitch: int, beats: float, rolloff: float, decay: float, vibrato: float, rate: int, rng: np.random.Generator
) -> Floats:
    """Harmonics of a MIDI pitch, falling as harmonic ** -rolloff, over a little breath noise."""
    time = np.arange(round(beats * BEAT_SECONDS * rate)) / rate
    frequency = 440 * 2 ** ((pitch - 69) / 12)
    phase = 2 * np.pi * frequency * np.cumsum(1 + vibrato * np.sin(2 * np.pi * 5.5 * time)) / rate
    sound = 0.004 * rng.standard_normal(len(time))
    for harmonic in range(1, min(13, int(0.45 * rate / frequency) + 1)):
        sound += np.sin(harmonic * phase + rng.uniform(0, 2 * np.pi)) / harmonic**rolloff
    return sound * np.exp(-decay * time) * np.clip(np.minimum(time / 0.01, time[::-1] / 0.04), 0, 1)


def _kick(rate: int) -> Floats:
    time = np.arange(int(0.24 * rate)) / rate
    return 0.5 * np.sin(2 * np.pi * (50 * time + 3 * (1 - np.exp(-35 * time)))) * np.exp(-22 * time)


def _snare(rate: int, rng: np.random.Generator) -> Floats:
    time = np.arange(int(0.2 * rate)) / rate
    return (0.1 * rng.standard_normal(len(time)) + 0.3 * np.sin(2 * np.pi * 190 * time)) * np.exp(-30 * time)


def _hat(rate: int, rng: np.random.Generator) -> Floats:
    time = np.arange(int(0.08 * rate)) / rate
    return 0.03 * np.diff(rng.standard_normal(len(time) + 1)) * np.exp(-60 * time)
