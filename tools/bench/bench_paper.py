"""Measure the paper profile on folders of stems, and print each target beside the figure. Run it on a quiet machine.

Every song is encoded to a file and decoded from that file and the mixture. Times include reading the audio, and
leave out starting Python and compiling the kernels.
"""

import argparse
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from iss_codec.api.file_decoding import open_decoder
from iss_codec.api.file_encoding import encode_files
from iss_codec.audio.write import write_wav
from iss_codec.codec.settings import DEFAULT_EFFORT, MAX_EFFORT, Settings
from iss_codec.ingest.song import LoadedSong
from iss_codec.metrics.oracle import oracle
from iss_codec.report.paper.experiments import PLAIN, Study
from iss_codec.report.paper.measurements import downmixed, load_excerpt, mean_sdr, measure_song
from iss_codec.support.progress import silent

ORACLE_GAP_DB = 3.5
EFFORT_GAP_DB = 0.1
DECODE_SPEED = 20
PAPER_GAIN_DB = 1.0


@dataclass(frozen=True)
class Result:
    """The rate is kbit/s per stem, speeds are seconds of audio a second, and the load is CPU seconds a second."""

    kbps: float
    sdr: float
    encode_speed: float
    encode_load: float
    decode_speed: float


def measure(song: LoadedSong, kbps: float, effort: int) -> Result:
    """Code a song through files."""
    with tempfile.TemporaryDirectory() as scratch:
        stems = [Path(scratch, f"{index}.wav") for index in range(len(song.stems))]
        mixture, side = Path(scratch, "mixture.wav"), Path(scratch, "song.iss")
        for path, samples in zip([mixture, *stems], [song.mixture, *song.stems], strict=True):
            write_wav(path, samples, song.rate)
        start, cpu = time.perf_counter(), time.process_time()
        settings = Settings(kbps * len(stems), profile="paper", effort=effort, tune="sdr")
        encode_files(stems, side, settings, mixture=mixture)
        encoded, cpu = time.perf_counter(), time.process_time() - cpu
        with open_decoder(mixture, side) as decoder:
            blocks = list(decoder.blocks())
        decoded, size = time.perf_counter(), side.stat().st_size
    seconds, score = song.mixture.shape[-1] / song.rate, mean_sdr(song.stems, np.concatenate(blocks, axis=-1))
    rate = size / 125 / seconds / len(stems)
    return Result(rate, score, seconds / (encoded - start), cpu / seconds, seconds / (decoded - encoded))


def report(name: str, figure: str, target: str, met: bool) -> None:
    """Print one row."""
    print(f"| {name} | {figure} | {target} | {'met' if met else 'MISSED'} |", flush=True)


def bench(name: str, song: LoadedSong, args: argparse.Namespace) -> None:
    """Print one song's rows."""
    result, best = measure(song, args.kbps, DEFAULT_EFFORT), mean_sdr(song.stems, oracle(song.stems, song.mixture))
    quality = f"{result.sdr:.2f} dB at {result.kbps:.3f} kbit/s per stem; oracle {best:.2f} dB"
    report(name, quality, f"within {ORACLE_GAP_DB} dB", best - result.sdr <= ORACLE_GAP_DB and result.kbps <= args.kbps)
    encoding = f"encodes at {result.encode_speed:.1f} x real time, {result.encode_load:.2f} CPU s per s"
    report(name, encoding, "1 x", result.encode_speed >= 1)
    decoding = f"decodes at {result.decode_speed:.0f} x real time"
    report(name, decoding, f"{DECODE_SPEED} x", result.decode_speed >= DECODE_SPEED)
    if args.full_grid:
        gap = measure(song, args.kbps, MAX_EFFORT).sdr - result.sdr
        report(name, f"effort {MAX_EFFORT} gains {gap:.3f} dB", f"at most {EFFORT_GAP_DB} dB", gap <= EFFORT_GAP_DB)
    for literal in (False, True) if args.constraints else ():
        gains = measure_song(downmixed(song), Study(sizes=[5], literal=literal, bss_eval=True), silent)["gains"]
        listed = ", ".join(f"{curve} {gain:+.2f}" for curve, gain in gains.items() if curve != PLAIN)
        figure = f"{'literal' if literal else 'searched'} at I/M = 5, mono, BSS Eval: {listed}"
        report(name, figure, f"the paper's {PAPER_GAIN_DB:g} dB for G-S p=2", gains["G-S p=2"] >= PAPER_GAIN_DB)


def main() -> None:
    """Print a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("songs", nargs="+", type=Path, help="folders of stems")
    parser.add_argument("--kbps", type=float, default=0.5, help="for each stem (default: 0.5)")
    parser.add_argument("--seconds", type=float, default=np.inf, help="use only the start of each song")
    parser.add_argument("--full-grid", action="store_true", help="compare the default effort with the highest")
    parser.add_argument("--constraints", action="store_true", help="report what each constraint gains over none")
    args = parser.parse_args()
    measure(load_excerpt(args.songs[0], min(args.seconds, 6)), 1, 1)  # Compiles the kernels.
    print("| song | measured | target | |\n|---|---|---|---|")
    for path in args.songs:
        bench(path.name, load_excerpt(path, args.seconds), args)


if __name__ == "__main__":
    main()
