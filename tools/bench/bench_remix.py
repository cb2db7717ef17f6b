"""Measure how well muting works on masters that are made from songs, for which the right result is known.

python -m tools.bench.bench_remix SONG... [--seconds 7] [--tune sdr]

A song is a folder of stereo stems, one of them called vocals. Each figure is the SDR in dB of the master less the
decoded vocals against the master less the true ones, as a mean over the songs.
"""

import argparse
from pathlib import Path

import numpy as np

import iss_codec
from iss_codec.audio.read import read_audio
from iss_codec.metrics.sdr import sdr
from tools.master_vectors import with_chunk
from tools.masterings import MASTERINGS

CASES = [
    *((way, False) for way in MASTERINGS if way != "untouched"),
    *((way, True) for way in ("untouched", "limited", "ridden")),
]


def measure(folder: Path, way: str, is_alone: bool, seconds: float, tune: str) -> list[float]:
    """Return the karaoke's SDR from the plain stems, with no chunk and with it, the chunk's share, and any warning."""
    audio = {path.stem: read_audio(path) for path in sorted(folder.iterdir())}
    rate, names = audio["vocals"][1], list(audio)
    stems = np.array([samples[:, : round(seconds * rate)] for samples, _ in audio.values()]) / 2
    mastered = MASTERINGS[way](stems, rate)
    master = mastered.sum(axis=0).T
    given = {name: stem.mean(axis=0) if way == "panned" else stem.T for name, stem in zip(names, stems, strict=True)}
    encoded = iss_codec.encode({"vocals": given["vocals"]} if is_alone else given, rate, mixture=master, tune=tune)
    voices = (
        iss_codec.decode(master, rate, data, only="vocals", mastered=is_mastered)["vocals"]
        for data, is_mastered in ((encoded.data, False), (with_chunk(encoded.data, None), True), (encoded.data, True))
    )
    truth, chunk = master - mastered[names.index("vocals")].T, iss_codec.info(encoded.data)["master"]
    share = 100 * chunk["bytes"] / len(encoded.data) if chunk else 0
    return [*(sdr(truth, master - voice) for voice in voices), share, any("too far" in x for x in encoded.notes)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("songs", type=Path, nargs="+", metavar="SONG")
    parser.add_argument("--seconds", type=float, default=7)
    parser.add_argument("--tune", default="ear")
    args = parser.parse_args()
    print("| master | stems | as delivered | no chunk | with the chunk | its bytes | warned |\n" + "|---" * 7 + "|")
    for way, is_alone in CASES:
        rows = np.array([measure(song, way, is_alone, args.seconds, args.tune) for song in args.songs])
        plain, untold, told, share, _ = rows.mean(axis=0)
        print(
            f"| {way} | {'vocals' if is_alone else 'all'} | {plain:.1f} | {untold:.1f} | {told:.1f} | {share:.1f} % "
            f"| {rows[:, -1].sum():.0f} of {len(rows)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
