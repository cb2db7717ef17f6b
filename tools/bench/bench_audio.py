"""Time reading and writing four stereo stems, and show that peak memory does not follow their length.

Then time embedding side information in an Ogg file, which should take about the same time for each megabyte.

    python tools/bench/bench_audio.py [--minutes 4 40] [--formats wav flac stem.mp4] [--megabytes 5 17 68]

Each step runs in a fresh process. The files go to a temporary folder: 40 minutes need up to 9 GB there.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from iss_codec.alignment.align import align
from iss_codec.alignment.fingerprint import MIN_SIZE, make_fingerprint
from iss_codec.audio.embedding import embed
from iss_codec.audio.write import STEM_FORMATS, open_stem_writer
from iss_codec.dsp.resample import advance
from iss_codec.ingest.song import open_song
from iss_codec.support.output import Outputs
from iss_codec.support.signal import SumSignal
from iss_codec.synthetic import synthesise_song

RATE = 44100
SECONDS = 6
Step = Callable[[Path, str, int], None]


def write(folder: Path, format: str, blocks: int) -> None:
    song = synthesise_song(SECONDS)
    stems = np.stack(list(song.values()))
    shape = RATE, 2, blocks * SECONDS * RATE
    with (
        Outputs(overwrite=False) as outputs,
        open_stem_writer(outputs, folder, format, list(song), [None] * 4, *shape, "song") as writer,
    ):
        for _ in range(blocks):
            writer.write(stems, stems.sum(axis=0))


def read(folder: Path, format: str, blocks: int) -> None:
    with open_song([folder]) as song:
        for block in range(blocks):
            for stem in song.stems:
                stem.read(block * SECONDS * RATE, (block + 1) * SECONDS * RATE)


def fingerprint_and_align(folder: Path, format: str, blocks: int) -> None:
    with open_song([folder]) as song:
        mixture = SumSignal(song.stems)
        fingerprint = make_fingerprint(mixture, MIN_SIZE)
        align(advance(mixture, -RATE, mixture.length + RATE), fingerprint, RATE, 2, mixture.length)


def embed_in_ogg(folder: Path, format: str, megabytes: int) -> None:
    embed(folder / f"bass.{format}", np.random.default_rng(0).bytes(megabytes * 10**6), folder / f"copy.{format}")


def measure(step: Step, folder: Path, format: str, blocks: int) -> str:
    wall, processor = time.perf_counter(), time.process_time()
    step(folder, format, blocks)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return f"{time.perf_counter() - wall:6.2f} s, {time.process_time() - processor:6.2f} s CPU, {megabytes:4.0f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=int, nargs="*", default=[4, 40])
    parser.add_argument("--formats", choices=STEM_FORMATS, nargs="+", default=STEM_FORMATS)
    parser.add_argument("--megabytes", type=int, nargs="*", default=[5, 17, 68])
    args = parser.parse_args()
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for format in args.formats:
            for minutes in args.minutes:
                with tempfile.TemporaryDirectory() as folder:
                    for step in (write, read, fingerprint_and_align):
                        result = pool.apply(measure, (step, Path(folder), format, minutes * 60 // SECONDS))
                        print(f"{format:9}{minutes:3} min  {step.__name__:22}{result}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder), "opus", 1)
            for megabytes in args.megabytes:
                result = pool.apply(measure, (embed_in_ogg, Path(folder), "opus", megabytes))
                print(f"opus     {megabytes:3} MB   {embed_in_ogg.__name__:22}{result}", flush=True)


if __name__ == "__main__":
    main()
