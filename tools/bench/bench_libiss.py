"""Time issdec beside opusdec on the same stems, and compare what it writes with what `iss decode` does.

    python -m tools.bench.bench_libiss SONG_FOLDER [--runs 3] [--only ear sdr paper] [--seconds 240]

The song is looped or cut to that length. Times are CPU seconds of whole processes, and the least of the runs. opusdec
decodes 64 kbit/s a stem, both as it does by default and in its fastest way: to floats at 48 kHz, with no resampling and
no dither. The ratio is to the fastest.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from iss_codec.support.arrays import energy
from tools.bench.bench_speed import ISS, SECONDS, Command, Cost, run, write_song

LIBISS = Path(__file__).parents[2] / "libiss"
SETTINGS = {"ear": ("--tune", "ear"), "sdr": ("--tune", "sdr"), "paper": ("--profile", "paper")}
MOST_MEGABYTES, LEAST_DB = 100, 70
LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)
"""
"""A child's peak memory starts at its parent's, so the parent must be small."""


def cpu_cost(command: Command, runs: int) -> Cost:
    outputs = (subprocess.check_output((sys.executable, "-S", "-c", LAUNCHER, *command)) for _ in range(runs))
    return min(Cost(*map(float, output.split())) for output in outputs)


def opus_seconds(stem: Path, scratch: Path, runs: int) -> list[float]:
    """Return opusdec's time by default, and at its fastest."""
    coded = scratch / "stem.opus"
    run(("opusenc", "--bitrate", "64", stem, coded))
    ways = (), ("--float", "--rate", "48000")
    return [cpu_cost(("opusdec", "--quiet", *way, coded, scratch / "stem.wav"), runs).seconds for way in ways]


def agreement(reference: Path, other: Path) -> float:
    """Return 10 log10(the reference's energy / that of the difference)."""
    first, second = (soundfile.read(path, dtype="float32")[0] for path in (reference, other))
    error = energy(first - second)
    return float(10 * np.log10(energy(first) / error)) if error else np.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("song", type=Path)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=SETTINGS, default=list(SETTINGS))
    parser.add_argument("--seconds", type=int, default=SECONDS)
    args, has_missed = parser.parse_args(), False
    run(("make", "-C", LIBISS))
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        song, side, python, c = (scratch / part for part in ("song", "song.iss", "python", "c"))
        stems = write_song(args.song, song, args.seconds)
        usual, peer = np.sum([opus_seconds(stem, scratch, args.runs) for stem in stems], axis=0)
        print(f"opusdec: {usual:.2f} s by default, {peer:.2f} s at its fastest", flush=True)
        for setting in args.only:
            inputs = song / "mixture.wav", side
            run((*ISS, "encode", song, "-o", side, "-f", *SETTINGS[setting]))
            run((*ISS, "decode", *inputs, "-o", python, "-f"))
            cost = cpu_cost((LIBISS / "issdec", "-f", *inputs, c), args.runs)
            worst = min(agreement(python / path.name, path) for path in c.iterdir())
            print(
                f"{setting}: {cost.seconds:.2f} s, ratio {cost.seconds / peer:.2f} (target 1); {cost.megabytes:.0f} MB "
                f"(target {MOST_MEGABYTES}); the worst stem agrees to {worst:.0f} dB (target {LEAST_DB})",
                flush=True,
            )
            has_missed |= cost.seconds > peer or cost.megabytes > MOST_MEGABYTES or worst < LEAST_DB
    sys.exit(bool(has_missed))


if __name__ == "__main__":
    main()
