"""Time `iss encode` and `iss decode` as whole processes beside opusenc and opusdec, and watch their memory.

    python tools/bench/bench_speed.py SONG_FOLDER [--runs 3] [--long]

The song is looped or cut to 4 minutes. --long adds a run of ten times that, which needs about 8 GB of temporary space.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import soundfile

from iss_codec.audio.spool import BLOCK
from iss_codec.delivery.song import open_song

SECONDS = 240
ISS = (sys.executable, "-m", "iss_codec")
Command = Sequence[str | Path]


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def run(*commands: Command, **environment: str) -> Cost:
    """Run commands in turn. Return their wall time, and the peak memory of the largest."""
    start, peak = time.perf_counter(), 0
    for command in commands:
        process = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=os.environ | environment
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"failed: {' '.join(map(str, command))}")
        peak = max(peak, usage.ru_maxrss)
    return Cost(time.perf_counter() - start, peak * 1024 / 1e6)


def write_song(source: Path, folder: Path, seconds: int) -> list[Path]:
    """Write the stems, looped to a length, and their sum. Return the stems' paths."""
    folder.mkdir()
    with open_song([source]) as song:
        rate, channels, length = song.stems[0].rate, song.stems[0].channels, song.stems[0].length
        paths = [folder / f"{number}.wav" for number in range(len(song.stems))]
        files = [soundfile.SoundFile(path, "w", rate, channels, "FLOAT") for path in (*paths, folder / "mixture.wav")]
        while left := seconds * rate - files[0].frames:
            start = files[0].frames % length
            blocks = [stem.read(start, min(start + BLOCK, start + left, length)).T for stem in song.stems]
            for file, block in zip(files, (*blocks, sum(blocks)), strict=True):
                file.write(block)
        for file in files:
            file.close()
    return paths


def commands(folder: Path) -> dict[str, Command]:
    side, stems = folder.with_suffix(".iss"), folder.with_suffix(".decoded")
    return {
        "encode": (*ISS, "encode", folder, "-o", side, "-f"),
        "decode": (*ISS, "decode", folder / "mixture.wav", side, "-o", stems, "-f"),
    }


def compare(name: str, ours: Command, theirs: list[Command], runs: int, target: float) -> Cost:
    pairs = [(run(ours), run(*theirs)) for _ in range(runs)]
    cost = Cost(statistics.median(a.seconds for a, _ in pairs), max(a.megabytes for a, _ in pairs))
    peer, ratio = statistics.median(b.seconds for _, b in pairs), statistics.median(a[0] / b[0] for a, b in pairs)
    print(
        f"{name}: {cost.seconds:.1f} s, opus-tools {peer:.1f} s, ratio {ratio:.2f} (target {target}); "
        f"{cost.megabytes:.0f} MB (target 600)",
        flush=True,
    )
    return cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("song", type=Path)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--long", action="store_true")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        cold, warm = (run((*ISS, "demo"), NUMBA_CACHE_DIR=str(scratch / "cache")) for _ in range(2))
        print(f"first run: {cold.seconds - warm.seconds:.1f} s of compilation (target 30)", flush=True)
        run((*ISS, "demo"))
        stems = write_song(args.song, scratch / "song", SECONDS)
        coded = [scratch / f"{stem.stem}.opus" for stem in stems]
        peers: dict[str, list[Command]] = {
            "encode": [("opusenc", stem, opus) for stem, opus in zip(stems, coded, strict=True)],
            "decode": [("opusdec", opus, opus.with_suffix(".wav")) for opus in coded],
        }
        targets = {"encode": 2.0, "decode": 1.5}
        short = {
            job: compare(job, command, peers[job], args.runs, targets[job])
            for job, command in commands(scratch / "song").items()
        }
        if args.long:
            write_song(args.song, scratch / "long", 10 * SECONDS)
            for job, command in commands(scratch / "long").items():
                cost = run(command)
                print(
                    f"{job}, ten times as long: {cost.seconds / short[job].seconds:.1f} times the time, "
                    f"{cost.megabytes / short[job].megabytes:.2f} times the memory (target 1.3)"
                )


if __name__ == "__main__":
    main()
