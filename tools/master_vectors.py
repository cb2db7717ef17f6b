"""Write the conformance vectors for mastered stems that a folder lacks. Released ones are never replaced.

python -m tools.master_vectors tests/remix/vectors
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

import iss_codec
from iss_codec.codec.format.container import read_container, write_container
from iss_codec.remix.chunk import MasterGrid, Mastering, write_mastering
from iss_codec.support.arrays import Floats
from iss_codec.synthetic import synthesise_song
from tools.masterings import limited

LENGTH = 3300
Made = tuple[Floats, int, bytes]
"""A mixture [n, C] of 16-bit values, its rate, and its side information."""


def with_chunk(data: bytes, chunk: bytes | None) -> bytes:
    """Return the same file with another `mast` chunk, or with none."""
    container = read_container(data)
    payloads = [container.payload(index) for index in range(container.header.segments)]
    return write_container(replace(container.header, mastering=chunk), payloads)


def fitted(rate: int = 8000, channels: int = 2) -> Made:
    song = synthesise_song(2, rate, channels)
    stems = np.array(list(song.values()))[..., rate : rate + LENGTH]
    master = limited(stems, rate).sum(axis=0).T
    level = 0.4 / np.abs(master).max()
    master = np.rint(master * level * 32768) / 32768
    named = {name: stem.T * level for name, stem in list(zip(song, stems, strict=True))[:3]}
    return master, rate, iss_codec.encode(named, rate, mixture=master, bitrate=rate / 40, tune="sdr", effort=0).data


def untold() -> Made:
    master, rate, data = fitted()
    return master, rate, with_chunk(data, None)


def drawn(rate: int, channels: int, regularisation: int, residual_limit: int) -> Made:
    """Give a file curves that are drawn at random."""
    master, rate, data = fitted(rate, channels)
    rng, grid = np.random.default_rng(regularisation), MasterGrid(rate)
    shape = 3, channels, channels, 2, len(grid.knots)
    responses = (rng.integers(-300, 300, shape) * (rng.random(shape) < 0.3)).cumsum(axis=-1).clip(-1023, 1023)
    faders = rng.choice([0, 20, 32, 32, 255], (3, grid.frames(LENGTH)))
    delays = np.array([grid.longest_delay, -grid.longest_delay, 3])
    mastering = Mastering(delays, np.array([-8, -7, -8]), responses, faders, regularisation, residual_limit)
    return master, rate, with_chunk(data, write_mastering(mastering))


RECIPES: dict[str, Callable[[], Made]] = {
    "filters": partial(drawn, 8000, 2, 0, 0),
    "mono": partial(drawn, 8000, 1, 1, 2),
    "fast": partial(drawn, 44100, 2, 3, 3),
    "fitted": fitted,
    "untold": untold,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for name, recipe in RECIPES.items():
        if not (folder / f"{name}.iss").exists():
            master, rate, data = recipe()
            stems = np.hstack(list(iss_codec.decode(master, rate, data, mastered=True).values()))
            soundfile.write(folder / f"{name}.mixture.flac", np.rint(master * 32768).astype(np.int16), rate)
            soundfile.write(
                folder / f"{name}.mastered.flac", np.rint(stems * 2**18).astype(np.int32) << 13, rate, "PCM_24"
            )
            (folder / f"{name}.iss").write_bytes(data)
            print(name)


if __name__ == "__main__":
    main()
