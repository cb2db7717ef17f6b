"""Measure what listeners notice and a mean hides, in both tunings at the default rate.

    python tools/bench/bench_listening.py SONG_FOLDER... [--efforts]

Each song is coded as it is, and with three edits to it. Figures are medians over the songs.
- ghost: the last stem is cut out for the middle third. This is its level there, against its own.
- quiet stem: the last stem is 40 dB down.
- quiet passage: the whole middle third is 30 dB down.
Pre-echo is the error in the 20 ms before each hit of the stem named drums, against the hit's first 20 ms. The image's
error is that of a stem's ratio of side to mid. --efforts measures each effort's quality and CPU time instead, as means.
"""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import iss_codec
from iss_codec.audio.read import open_audio
from iss_codec.audio.write import write_wav
from iss_codec.codec.settings import MAX_EFFORT, TUNINGS
from iss_codec.ingest.song import LoadedSong, load_song
from iss_codec.metrics.hearing import playback_gain, predicted_score
from iss_codec.support.arrays import Floats

HIT_SECONDS = 0.02
HIT_RISE = 30.0
PIECE_SECONDS = 2
"""Zimtohrli warps time, and on a long signal a small change can move its score by half a point. Pieces are steadier."""


def encode(song: LoadedSong, stems: Floats, **settings: Any) -> bytes:
    return iss_codec.encode(dict(zip(song.names, stems.transpose(0, 2, 1), strict=True)), song.rate, **settings).data


def decode(song: LoadedSong, mixture: Floats, data: bytes) -> Floats:
    return np.stack([stem.T for stem in iss_codec.decode(mixture.T, song.rate, data).values()])


def through_mp3(mixture: Floats, rate: int) -> Floats:
    """Return a mixture [C, n] after LAME at 256 kbit/s."""
    with tempfile.TemporaryDirectory() as folder:
        plain, coded, gain = Path(folder, "plain.wav"), Path(folder, "coded.mp3"), 1 / max(np.abs(mixture).max(), 1)
        write_wav(plain, mixture * gain, rate)
        subprocess.run(["ffmpeg", "-v", "error", "-i", plain, "-b:a", "256k", coded], check=True)
        with open_audio(coded) as signal:
            return signal.read(0, mixture.shape[-1]) / gain


def score(stems: Floats, decoded: Floats, rate: int) -> float:
    """Return the mean predicted score over the stems and their pieces."""
    pieces = max(stems.shape[-1] // (PIECE_SECONDS * rate), 1)
    scores = [
        predicted_score(*pair, rate, playback_gain(stem))
        for stem, estimate in zip(stems, decoded, strict=True)
        for pair in zip(np.array_split(stem, pieces, -1), np.array_split(estimate, pieces, -1), strict=True)
    ]
    return float(np.mean(scores))


def decibels(numerator: Floats, denominator: Floats) -> Floats:
    """Return the ratio of the mean powers over the last two axes."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.square(numerator).mean(axis=(-2, -1)) / np.square(denominator).mean(axis=(-2, -1)))


def pre_echo(drums: Floats, decoded: Floats, rate: int) -> float:
    span = round(HIT_SECONDS * rate)
    energy = np.convolve(np.square(drums, dtype=np.float64).sum(axis=0), np.ones(span), "valid")
    before, after = energy[:-span], energy[span:]
    rise = np.where(after > 0.05 * after.max(), after / (before + 1e-4 * after.max()), 0)
    levels = []
    while rise.max() > HIT_RISE:
        start = int(rise.argmax())
        rise[max(start - 4 * span, 0) : start + 4 * span] = 0
        levels.append(decibels((drums - decoded)[:, start : start + span], drums[:, start + span : start + 2 * span]))
    return float(np.median(np.maximum(levels, -99))) if levels else np.nan


def width(stems: Floats) -> Floats:
    """Return each stem's side over its mid, in dB from -30 up."""
    return np.maximum(decibels(stems[:, :1] - stems[:, -1:], stems[:, :1] + stems[:, -1:]), -30)


def measure(song: LoadedSong, tune: str) -> dict[str, float]:
    def round_trip(stems: Floats) -> Floats:
        return decode(song, stems.sum(axis=0), encode(song, stems, tune=tune))

    truth, rate, length = song.stems, song.rate, song.stems.shape[-1]
    data, middle = encode(song, truth, tune=tune), np.s_[..., length // 3 : 2 * length // 3]
    decoded, from_mp3 = (decode(song, each, data) for each in (truth.sum(axis=0), through_mp3(truth.sum(axis=0), rate)))
    gap, quiet, passage = truth.copy(), truth.copy(), truth.copy()
    gap[-1][middle] = 0
    quiet[-1] *= 10 ** (-40 / 20)
    passage[middle] *= 10 ** (-30 / 20)
    usual, drums = score(truth, decoded, rate), song.names.index("drums") if "drums" in song.names else None
    return {
        "score": usual,
        "score lost to a 256 kbit/s MP3 of the mixture": usual - score(truth, from_mp3, rate),
        "score of a quiet stem": score(quiet[-1:], round_trip(quiet)[-1:], rate),
        "  and at its own level": score(truth[-1:], decoded[-1:], rate),
        "score of a quiet passage, turned up": score(passage[middle], round_trip(passage)[middle], rate),
        "ghost, dB": float(decibels(round_trip(gap)[-1][middle], gap[-1])),
        "pre-echo, dB": np.nan if drums is None else pre_echo(truth[drums], decoded[drums], rate),
        "error of the stereo image, dB": float(np.abs(width(decoded) - width(truth)).mean()),
    }


def measure_effort(song: LoadedSong, tune: str, effort: int) -> tuple[float, float]:
    """Return the tuning's own measure, and the CPU time of encoding over the song's length."""
    encode(song, song.stems[..., : song.rate], tune=tune, effort=effort)  # Loads the kernels.
    start = time.process_time()
    data = encode(song, song.stems, tune=tune, effort=effort)
    cost = (time.process_time() - start) * song.rate / song.stems.shape[-1]
    decoded = decode(song, song.stems.sum(axis=0), data)
    if tune == "sdr":
        return float(decibels(song.stems, song.stems - decoded).mean()), cost
    return score(song.stems, decoded, song.rate), cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("songs", type=Path, nargs="+")
    parser.add_argument("--efforts", action="store_true")
    args = parser.parse_args()
    songs = [load_song(path) for path in args.songs]
    for tune in TUNINGS:
        print(f"--tune {tune}")
        if args.efforts:
            encode(songs[0], songs[0].stems, tune=tune, effort=3)  # Loads every kernel.
            for effort in range(MAX_EFFORT + 1):
                quality, cost = np.mean([measure_effort(song, tune, effort) for song in songs], axis=0)
                print(f"  effort {effort}: {quality:.3f}, {cost:.3f} s of CPU for each second", flush=True)
        else:
            rows = [measure(song, tune) for song in songs]
            for key in rows[0]:
                print(f"  {key:48}{np.nanmedian([row[key] for row in rows]):7.2f}", flush=True)


if __name__ == "__main__":
    main()
