"""Measure the SDR tuning against its quality targets, on real files and beside opus-tools.

    python tools/bench/bench_quality.py SONG_FOLDER...

The MUSDB18 clip of the stempeg wheel is always measured. Rates are kbit/s per stem, and SDR is the mean over stems.
"""

import argparse
import subprocess
import tempfile
from importlib.metadata import files
from pathlib import Path

import numpy as np
import soundfile

import iss_codec
from iss_codec.audio.write import write_wav
from iss_codec.ingest.song import LoadedSong, load_song
from iss_codec.metrics.oracle import corrected, oracle
from iss_codec.metrics.sdr import sdr
from iss_codec.support.arrays import Floats

CLIP_TARGETS = {1: 10.5, 2: 13.0, 4: 16.0, 8: 19.0, 16: 23.0, 32: 28.0}
HIGH_RATES = (64, 128, 256)
LOW_RATES = (0.1, 0.25, 0.5, 0.55, 1)
OPUS_RATE = 32


def musdb_clip() -> Path:
    return Path(next(file for file in files("stempeg") or () if file.name.endswith(".stem.mp4")).locate())


def mean_sdr(stems: Floats, estimates: Floats) -> float:
    return float(np.mean([score for score in map(sdr, stems, estimates) if score is not None]))


def code(song: LoadedSong, kbps: float, profile: str = "default") -> tuple[float, float]:
    """Return the real rate and the mean SDR of what the decoder makes of the file and the sum of the stems."""
    stems = {name: stem.T for name, stem in zip(song.names, song.stems, strict=True)}
    encoded = iss_codec.encode(stems, song.rate, bitrate=kbps * len(stems), profile=profile, tune="sdr")
    decoded = iss_codec.decode(song.stems.sum(axis=0).T, song.rate, encoded.data)
    return encoded.bitrate / len(stems), mean_sdr(song.stems, np.stack([stem.T for stem in decoded.values()]))


def opus(song: LoadedSong) -> tuple[float, float]:
    """Return the real rate and the mean SDR of opusenc's stems, corrected to sum to the mixture."""
    decoded, size = np.zeros_like(song.stems), 0
    with tempfile.TemporaryDirectory() as folder:
        plain, coded = Path(folder, "stem.wav"), Path(folder, "stem.opus")
        for stem, result in zip(song.stems, decoded, strict=True):
            write_wav(plain, stem, song.rate)
            for command in (
                ["opusenc", "--padding", "0", "--bitrate", str(OPUS_RATE), plain, coded],
                ["opusdec", "--float", "--rate", str(song.rate), coded, plain],
            ):
                subprocess.run(command, check=True, capture_output=True)
            samples = soundfile.read(plain, frames=stem.shape[1], always_2d=True)[0].T
            result[:, : samples.shape[1]] = samples
            size += coded.stat().st_size
    kbps = size * 8 / 1000 / len(decoded) / (decoded.shape[-1] / song.rate)
    return kbps, mean_sdr(song.stems, corrected(decoded, song.stems.sum(axis=0)))


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def report(path: Path, targets: dict[int, float]) -> None:
    song = load_song(path)
    print(
        f"{path.name}: oracle Wiener filter {mean_sdr(song.stems, oracle(song.stems, song.stems.sum(axis=0))):.2f} dB"
    )
    points = {rate: code(song, rate) for rate in (*CLIP_TARGETS, *HIGH_RATES)}
    for rate, (real, score) in points.items():
        target = f"; target {targets[rate]} dB {verdict(score >= targets[rate])}" if rate in targets else ""
        print(f"  {rate:4}: {score:6.2f} dB at {real / rate:.1%} of the ceiling{target}", flush=True)
    scores = [score for _, score in points.values()]
    print(f"  within 3 % under the ceiling: {verdict(all(0.97 <= real / r <= 1 for r, (real, _) in points.items()))}")
    print(f"  rising to 60 dB: {verdict(scores == sorted(scores) and scores[-1] >= 60)}")
    real, score = opus(song)
    print(f"  corrected Opus: {score:.2f} dB at {real:.1f}; iss at 8 is as good: {verdict(points[8][1] >= score)}")
    for low in LOW_RATES:
        default, paper = (code(song, low, profile)[1] for profile in ("default", "paper"))
        print(f"  {low:4}: {default:6.2f} dB, paper profile {paper:.2f}; no worse: {verdict(default >= paper)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("songs", type=Path, nargs="*")
    songs = parser.parse_args().songs
    report(musdb_clip(), CLIP_TARGETS)
    for song in songs:
        report(song, {})


if __name__ == "__main__":
    main()
