"""Time `iss encode` and `iss decode` as whole processes beside opusenc and opusdec, and watch their memory.

    python tools/bench/bench_speed.py SONG_FOLDER [--runs 3] [--long] [--wide]

The song is looped or cut to 4 minutes, and 6 s from its middle time a new install's first run. --long adds a run of ten
times the length and --wide one of 32 stems, which need about 8 GB of temporary space.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import soundfile

from iss_codec.audio.spool import BLOCK
from iss_codec.ingest.song import open_song

SECONDS = 240
CLIP_SECONDS, CLIP_START = 6, 0.5
MANY_STEMS = 32
OPUS_RATIOS = {"encode": 1.0, "encode --quality 3": 0.8, "decode": 0.6}
FIRST_DECODE_RATIO = 4
MOST_MEGABYTES = 500
ISS = (sys.executable, "-m", "iss_codec")
Command = Sequence[str | Path]


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    cpu: float = 0.0

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s ({self.cpu:.1f} s of CPU), {self.megabytes:.0f} MB"


def run(*commands: Command, **environment: str) -> Cost:
    """Run commands in turn. Return their wall time, the peak memory of the largest, and their CPU time."""
    start, peak, cpu = time.perf_counter(), 0, 0.0
    for command in commands:
        process = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=os.environ | environment
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"failed: {' '.join(map(str, command))}")
        peak, cpu = max(peak, usage.ru_maxrss), cpu + usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - start, peak * 1024 / 1e6, cpu)


def write_song(source: Path, folder: Path, seconds: int, start: float = 0.0, stems: int = 0) -> list[Path]:
    """Write the stems, looped to a length from a share of the way in, and their sum. Return the stems' paths.

    Stems beyond the song's own are the same ones again, from other places in the loop.
    """
    folder.mkdir()
    with open_song([source]) as song, ExitStack() as stack:
        own, first = len(song.stems), song.stems[0]
        paths = [folder / f"{number}.wav" for number in range(stems or own)]
        starts = [round((start + number // own * own / len(paths)) * first.length) for number in range(len(paths))]
        files = [
            stack.enter_context(soundfile.SoundFile(path, "w", first.rate, first.channels, "FLOAT"))
            for path in (*paths, folder / "mixture.wav")
        ]
        while left := seconds * first.rate - files[0].frames:
            places = [(each + files[0].frames) % first.length for each in starts]
            size = min(BLOCK, left, first.length - max(places))
            blocks = [song.stems[number % own].read(place, place + size).T for number, place in enumerate(places)]
            for file, block in zip(files, (*blocks, sum(blocks)), strict=True):
                file.write(block)
    return paths


def commands(folder: Path) -> dict[str, Command]:
    side, stems = folder.with_suffix(".iss"), folder.with_suffix(".decoded")
    return {
        "encode": (*ISS, "encode", folder, "-o", side, "-f"),
        "decode": (*ISS, "decode", folder / "mixture.wav", side, "-o", stems, "-f"),
    }


def typical(costs: Sequence[Cost]) -> Cost:
    """Return the median times and the largest memory."""
    seconds, megabytes, cpu = zip(*costs, strict=True)
    return Cost(statistics.median(seconds), max(megabytes), statistics.median(cpu))


def beside_opus(folder: Path, stems: list[Path], runs: int) -> dict[str, Cost]:
    coded = [folder.parent / f"{stem.stem}.opus" for stem in stems]
    peers: dict[str, list[Command]] = {
        "encode": [("opusenc", "--bitrate", "64", stem, opus) for stem, opus in zip(stems, coded, strict=True)],
        "decode": [("opusdec", opus, opus.with_suffix(".wav")) for opus in coded],
    }
    costs, jobs = {}, commands(folder)
    for job, command in (jobs | {"encode --quality 3": (*jobs["encode"], "--quality", "3")}).items():
        ours, theirs = zip(*((run(command), run(*peers[job.split()[0]])) for _ in range(runs)), strict=True)
        ratio = statistics.median(a.seconds / b.seconds for a, b in zip(ours, theirs, strict=True))
        costs[job] = typical(ours)
        print(f"{job}: {costs[job]} (target {MOST_MEGABYTES}); opus-tools {typical(theirs)}")
        print(f"  ratio of wall times {ratio:.2f} (target {OPUS_RATIOS[job]})", flush=True)
    return costs


def first_runs(folder: Path, runs: int) -> None:
    """Time each job with no compiled kernel, and again with what that run leaves."""
    for job, command in commands(folder).items():
        pairs = []
        for _ in range(runs):
            with tempfile.TemporaryDirectory() as cache:
                pairs.append([run(command, NUMBA_CACHE_DIR=cache) for _ in range(2)])
        first, later = map(typical, zip(*pairs, strict=True))
        target = f" (target {FIRST_DECODE_RATIO})" * (job == "decode")
        print(f"first {job} of a clip: {first}; later {later}; ratio {first.seconds / later.seconds:.1f}{target}")


def at_scale(title: str, folder: Path, work: float, usual: dict[str, Cost]) -> None:
    for job, command in commands(folder).items():
        cost, base = run(command), usual[job]
        growth = f"{cost.seconds / base.seconds:.1f} times the time, {cost.megabytes / base.megabytes:.2f} the memory"
        print(f"{job}, {title}: {cost}; {work:g} times the work, {growth}", flush=True)
    for path in (folder, folder.with_suffix(".decoded")):
        shutil.rmtree(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("song", type=Path)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--long", action="store_true")
    parser.add_argument("--wide", action="store_true")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        clip, song, large = (Path(name, each) for each in ("clip", "song", "large"))
        write_song(args.song, clip, CLIP_SECONDS, start=CLIP_START)
        run(*commands(clip).values())
        first_runs(clip, args.runs)
        stems = write_song(args.song, song, SECONDS)
        usual = beside_opus(song, stems, args.runs)
        if args.long:
            write_song(args.song, large, 10 * SECONDS)
            at_scale("ten times as long", large, 10, usual)
        if args.wide:
            write_song(args.song, large, SECONDS, stems=MANY_STEMS)
            at_scale(f"{MANY_STEMS} stems", large, MANY_STEMS / len(stems), usual)


if __name__ == "__main__":
    main()
