"""Measure the default encoder when the mixture is the exact sum, a master, and a lossy copy of that master.

    python -m tools.bench.bench_mixtures SONG_FOLDER...

The master is the sum through a shelf, a low cut and a limiter. The encoder gets it lossless, and the listener has it
either so or as AAC at 256 kbit/s. The stems are scored as they were delivered. Figures are means over the songs.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import iss_codec
from iss_codec.ingest.song import LoadedSong, load_song
from iss_codec.metrics.hearing import predicted_score
from iss_codec.metrics.mushra import mushra
from iss_codec.metrics.peers import PEERS, code_stems
from iss_codec.metrics.sdr import sdr
from tools.masterings import limited

AAC_KBPS = 256


def measure(song: LoadedSong) -> Iterator[tuple[str, list[float]]]:
    """Yield each kind of mixture with its stems' mean MUSHRA score, Zimtohrli score and SDR."""
    stems, rate = {name: stem.T for name, stem in zip(song.names, song.stems, strict=True)}, song.rate
    master = limited(song.stems, rate).sum(axis=0)
    master = (master * 0.9 / np.abs(master).max()).astype(np.float32)
    of_sum, of_master = (iss_codec.encode(stems, rate, mixture=mixture).data for mixture in (None, master.T))
    lossy = code_stems(PEERS["aac"], master[None], rate, AAC_KBPS * len(master) / 2)[0][0]
    cases = ("sum", song.stems.sum(axis=0), of_sum), ("master", master, of_master), ("master as AAC", lossy, of_master)
    for title, mixture, data in cases:
        pairs = zip(song.stems, iss_codec.decode(mixture.T, rate, data).values(), strict=True)
        scores = [(mushra(a, b.T, rate), predicted_score(a, b.T, rate), sdr(a, b.T)) for a, b in pairs]
        yield title, np.mean(scores, axis=0).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("songs", type=Path, nargs="+")
    found = [dict(measure(load_song(path))) for path in parser.parse_args().songs]
    for title in found[0]:
        predicted, score, decibels = np.mean([song[title] for song in found], axis=0)
        print(f"{title:14} MUSHRA {predicted:.1f}, Zimtohrli {score:.2f}, SDR {decibels:.1f} dB")


if __name__ == "__main__":
    main()
