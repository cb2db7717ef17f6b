"""Time `iss separate` and measure its peak memory, as a whole process, for each method. Run it on a quiet machine.

The mixture is the sum of a song's stems, repeated or cut to length, or a synthetic song. Each command runs twice: first
with an empty cache of compiled kernels, as after installing, and then with a warm one. For 30 s of stereo the targets
are 30 s and 1 GB, and the exit status is 1 if a method misses one.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET_SECONDS = 30
TARGET_MEGABYTES = 1000


def write_inputs(song_folder: Path | None, seconds: float, folder: Path) -> list[str]:
    """Write the mixture, an example of each stem and a label file, and return the examples' names."""
    import numpy as np

    from iss_codec.audio.write import write_wav
    from iss_codec.ingest.song import open_song
    from iss_codec.synthetic import synthesise_song

    if song_folder is None:
        stems, rate = list(synthesise_song(30).values()), 44_100
    else:
        with open_song([song_folder]) as song:
            stems, rate = [stem.read(0, stem.length) for stem in song.stems], song.stems[0].rate
    positions = np.arange(round(seconds * rate)) % stems[0].shape[1]
    write_wav(folder / "mixture.wav", np.sum(stems, axis=0)[:, positions], rate)
    names = [f"stem{number}" for number in range(len(stems))]
    for name, stem in zip(names, stems, strict=True):
        write_wav(folder / f"{name}.wav", stem[:, : 30 * rate], rate)
    rows = (f"{seconds * number / (2 * len(names))},{seconds},{name}\n" for number, name in enumerate(names))
    (folder / "labels.csv").write_text("".join(rows))
    return names


def measure(arguments: list[str], folder: Path, cache: str) -> tuple[float, float, float]:
    """Run `iss` and return its wall seconds, CPU seconds and peak megabytes."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "caches" / cache)}
    command = [sys.executable, "-m", "iss_codec", *arguments, "-f"]
    start = time.perf_counter()
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"iss {' '.join(arguments)} failed")
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("song", type=Path, nargs="?", help="a folder of stems")
    parser.add_argument("--seconds", type=float, default=30)
    args = parser.parse_args()
    missed = False
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        # A child's peak memory starts from its parent's, so the audio is made in a process of its own.
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            names = pool.apply(write_inputs, (args.song, args.seconds, folder))
        training = [measure(["train", f"{name}.wav", "-o", f"{name}.npz"], folder, "train") for name in names]
        print(f"{args.seconds:g} s, {len(names)} sources\n{'':20}  wall s   CPU s      MB")
        print("{:20}{:8.1f}{:8.1f}{:8.0f}".format("train, first run", *training[0]))
        options = {
            "adaptive": ["--sources", str(len(names))],
            "guided": ["--activity", "labels.csv"],
            "nmf2d": ["--sources", str(len(names))],
            "hmm": [f"--model={name}.npz" for name in names],
        }
        for method, own in options.items():
            for run in ("first run", "warm"):
                wall, cpu, peak = measure(
                    ["separate", "mixture.wav", "-o", "out", "--method", method, *own], folder, method
                )
                print(f"{f'{method}, {run}':20}{wall:8.1f}{cpu:8.1f}{peak:8.0f}", flush=True)
                missed |= args.seconds <= 30 and (wall > TARGET_SECONDS or peak > TARGET_MEGABYTES)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
