"""Recorded sound for the comparisons, from Debian's packages.

Speech is one speaker's telephone prompts at 16 kHz (asterisk-core-sounds-en-g722, spoken by Allison Smith). Instruments
are the recorded notes of FluidR3 (fluid-soundfont-gm), which fluidsynth plays in random tunes. Everything follows from
a seed. Seeds from TEST_SEED up are for published figures; choose parameters on lower ones.
"""

import os
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
import soundfile
import soxr

from iss_codec.support.arrays import Floats

EXAMPLE_SEED = 0
"""For what models learn from."""
TEST_SEED = 1000
SPEECH = Path(os.environ.get("SPEECH", "/usr/share/asterisk/sounds/en_US_f_Allison"))
SPEECH_RATE = 16_000
NOT_SPEECH = ("beep", "2tone", "monkeys", "confbridge-join", "confbridge-leave")
SOUND_FONT = Path(os.environ.get("SOUND_FONT", "/usr/share/sounds/sf2/FluidR3_GM.sf2"))
RENDER_RATE = 44_100
TICKS_PER_SECOND = 960
MAJOR_SCALE = (0, 2, 4, 5, 7, 9, 11)
DRUM_CHANNEL = 9


class Instrument(NamedTuple):
    """A General MIDI program, its range in MIDI notes, and how many notes it holds at once."""

    program: int
    low: int
    high: int
    voices: int = 1


class Note(NamedTuple):
    start: float
    seconds: float
    pitch: int
    velocity: int


INSTRUMENTS = {
    "piano": Instrument(0, 48, 72),
    "piano chords": Instrument(0, 40, 84, voices=3),
    "vibraphone": Instrument(11, 60, 84),
    "organ": Instrument(19, 48, 72, voices=2),
    "guitar": Instrument(25, 45, 69, voices=3),
    "bass": Instrument(33, 28, 48),
    "violin": Instrument(40, 60, 84),
    "cello": Instrument(42, 38, 60),
    "trumpet": Instrument(56, 58, 79),
    "saxophone": Instrument(65, 52, 76),
    "clarinet": Instrument(71, 52, 79),
    "flute": Instrument(73, 64, 88),
}


def source(name: str, seconds: float, rate: int, seed: int) -> Floats:
    """Return [samples] at unit power of "speech", "drums" or one of INSTRUMENTS."""
    random = np.random.default_rng([seed, *name.encode()])
    if name == "speech":
        samples = soxr.resample(_speak(seconds, seed), SPEECH_RATE, rate)
    elif name == "drums":
        samples = _play(_beat(seconds, random), 0, DRUM_CHANNEL, rate)
    else:
        samples = _play(_melody(INSTRUMENTS[name], seconds, random), INSTRUMENTS[name].program, 0, rate)
    length = round(seconds * rate)
    samples = np.pad(samples[:length], (0, max(length - len(samples), 0)))
    return samples / np.sqrt(np.mean(samples**2))


def _melody(instrument: Instrument, seconds: float, random: np.random.Generator) -> list[Note]:
    """A random walk on a major scale that changes every eight seconds, with thirds on top for further voices."""
    keys, beat = random.integers(12, size=int(seconds // 8) + 1), random.uniform(0.2, 0.35)
    compass = range(instrument.low, instrument.high + 1)
    notes, time, step = [], 0.0, int(random.integers(len(compass) * len(MAJOR_SCALE) // 12))
    while time < seconds:
        scale = [pitch for pitch in compass if (pitch - keys[int(time // 8)]) % 12 in MAJOR_SCALE]
        length = beat * random.choice([1, 2, 2, 3, 4])
        step = int(np.clip(step + random.choice([-4, -2, -1, 1, 2, 4]), 0, len(scale) - 1))
        if time == 0 or random.random() > 0.15:
            for voice in range(instrument.voices):
                pitch = scale[(step + 2 * voice) % len(scale)]
                notes.append(Note(time, 0.9 * length, pitch, int(random.integers(70, 110))))
        time += length
    return notes


def _beat(seconds: float, random: np.random.Generator) -> list[Note]:
    """Hi-hat on the eighths, kick and snare in turn, and some toms."""
    eighth = random.uniform(0.2, 0.3)
    notes = []
    for count in range(int(seconds / eighth) + 1):
        drums = [42, *{0: [36], 2: [38]}.get(count % 4, [])]
        if random.random() < 0.2:
            drums.append(int(random.choice([36, 45, 48])))
        notes += [Note(count * eighth, 0.1, drum, int(random.integers(70, 120))) for drum in drums]
    return notes


def _midi_file(notes: list[Note], program: int, channel: int) -> bytes:
    """A format-0 file at the default tempo of two quarter notes a second."""
    events = [(0.0, bytes([0xC0 | channel, program]))]
    for note in notes:
        events.append((note.start, bytes([0x90 | channel, note.pitch, note.velocity])))
        events.append((note.start + note.seconds, bytes([0x80 | channel, note.pitch, 0])))
    track, previous = b"", 0
    for time, message in sorted(events, key=lambda event: event[0]):
        tick = round(time * TICKS_PER_SECOND)
        track += bytes([0x80 | (tick - previous) >> 7, (tick - previous) & 0x7F]) + message
        previous = tick
    track += b"\x00\xff\x2f\x00"
    return struct.pack(">4sIHHH4sI", b"MThd", 6, 0, 1, TICKS_PER_SECOND // 2, b"MTrk", len(track)) + track


def _play(notes: list[Note], program: int, channel: int, rate: int) -> Floats:
    """Return what fluidsynth plays, in mono at `rate`."""
    if not SOUND_FONT.is_file() or shutil.which("fluidsynth") is None:
        raise SystemExit(f"install fluidsynth, and fluid-soundfont-gm for {SOUND_FONT} or set SOUND_FONT")
    with tempfile.TemporaryDirectory() as folder:
        score, sound = Path(folder, "score.mid"), Path(folder, "sound.wav")
        score.write_bytes(_midi_file(notes, program, channel))
        options = ["-niq", "-C0", "-O", "float", "-r", str(RENDER_RATE), "-o", "synth.dynamic-sample-loading=1"]
        subprocess.run(["fluidsynth", *options, "-F", sound, SOUND_FONT, score], check=True, capture_output=True)
        samples, _ = soundfile.read(sound, dtype="float32", always_2d=True)
    return soxr.resample(samples.mean(axis=1), RENDER_RATE, rate)


def _speak(seconds: float, seed: int) -> Floats:
    """Return prompts in random order. Examples, development and published figures each have their own third."""
    prompts = sorted(path for path in SPEECH.glob("*.g722") if not any(word in path.stem for word in NOT_SPEECH))
    if not prompts:
        raise SystemExit(f"{SPEECH} holds no speech; install asterisk-core-sounds-en-g722, or set SPEECH")
    own = prompts[(seed != EXAMPLE_SEED) + (seed >= TEST_SEED) :: 3]
    said: list[Floats] = []
    for number in np.random.default_rng(seed).permutation(len(own)):
        with av.open(str(own[number]), format="g722") as file:
            said += [frame.to_ndarray()[0] for frame in file.decode(audio=0)]
        if sum(map(len, said)) >= seconds * SPEECH_RATE:
            break
    return np.concatenate(said).astype(np.float32)
