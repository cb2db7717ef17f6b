"""Time what the encoder's check of a delivery adds to a four-minute encode. The target is under 10 %.

    python tools/bench/bench_ingest.py SONG [--format wav flac] [--minutes 4] [--check-only]

SONG is repeated or cut to length, and written to a temporary folder in each form. Run it on a quiet machine.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from iss_codec.cli.main import prepare_process
from iss_codec.codec.encode import encode_song
from iss_codec.codec.settings import Settings
from iss_codec.ingest.song import LoadedSong, load_song, open_song
from iss_codec.support.arrays import Floats
from iss_codec.support.progress import silent
from iss_codec.support.threads import single_blas_thread

TARGET = 0.1
PAIRS = 5
LEAD_IN_SECONDS = 0.5


def write_forms(song: LoadedSong, folder: Path, suffix: str, minutes: float) -> dict[str, tuple[Path, Path | None]]:
    """Return each form's folder and --mixture."""

    def save(path: Path, audio: Floats, lead_in: float = 0) -> Path:
        audio = audio.take(range(round(60 * minutes * song.rate)), axis=1, mode="wrap") / (
            2 * np.abs(song.mixture).max()
        )
        path.parent.mkdir(exist_ok=True)
        soundfile.write(path, np.pad(audio, ((0, 0), (round(lead_in * song.rate), 0))).T, song.rate, "PCM_24")
        return path

    stems = [save(folder / "stems" / f"{index}.{suffix}", stem) for index, stem in enumerate(song.stems)]
    late = save(folder / "all" / f"tune.{suffix}", song.mixture, LEAD_IN_SECONDS)
    for path in stems:
        (folder / "all" / path.name).hardlink_to(path)
    return {
        "stems alone": (folder / "stems", None),
        "with their sum": (folder / "stems", save(folder / f"sum.{suffix}", song.mixture)),
        "with a late master": (folder / "stems", late),
        "master to be found": (folder / "all", None),
    }


def read(folder: Path, mixture: Path | None, relate: bool) -> None:
    """Read every file once, as any encode must. What is decoded for the check is not decoded again."""
    with single_blas_thread(), open_song([folder], mixture, relate) as song:
        for signal in filter(None, [*song.stems, song.mixture]):
            for start in range(0, signal.length, 1 << 18):
                signal.read(start, start + (1 << 18))


def encode(folder: Path, mixture: Path | None) -> None:
    with open_song([folder], mixture, relate=False) as song:
        encode_song(song.names, song.colours, song.stems, song.mixture, Settings(), silent)


def timed(step: Callable[[], None]) -> tuple[float, float]:
    wall, processor = time.perf_counter(), time.process_time()
    step()
    return time.perf_counter() - wall, time.process_time() - processor


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("song", type=Path, metavar="SONG")
    parser.add_argument("--format", choices=("wav", "flac"), nargs="+", default=["wav", "flac"])
    parser.add_argument("--minutes", type=float, default=4)
    parser.add_argument("--check-only", action="store_true", help="leave out the encode that the check is set against")
    args = parser.parse_args()
    prepare_process()
    song, worst = load_song(args.song), 0.0
    for suffix in args.format:
        with tempfile.TemporaryDirectory() as folder:
            if not args.check_only:
                encode(
                    *write_forms(song, Path(tempfile.mkdtemp(dir=folder)), suffix, 0.1)["with their sum"]
                )  # Compiles.
            forms = write_forms(song, Path(folder), suffix, args.minutes)
            base = None if args.check_only else timed(partial(encode, *forms["with their sum"]))
            if base:
                print(f"{suffix:5}{'encode':20}{base[0]:6.2f} s, {base[1]:6.2f} s CPU")
            for name, form in forms.items():
                pairs = [[timed(partial(read, *form, relate)) for relate in (True, False)] for _ in range(PAIRS)]
                wall, processor = np.median([np.subtract(*pair) for pair in pairs], axis=0)
                share = f", {wall / base[0]:.1%} and {processor / base[1]:.1%} of the encode" if base else ""
                print(f"{suffix:5}{name:20}{wall:6.2f} s, {processor:6.2f} s CPU{share}", flush=True)
                worst = max(worst, wall / base[0] if base else 0)
    raise SystemExit(int(worst >= TARGET))


if __name__ == "__main__":
    main()
