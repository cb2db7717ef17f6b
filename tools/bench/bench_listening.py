"""Measure what listeners notice and SDR hides, with each tool that is meant to help on and off.

    python tools/bench/bench_listening.py SONG_FOLDER...

Each song is coded at the default rate as it is, and with three edits to it:
- silence: the last stem is cut out for the middle third. Its ghost is the level there, against its own.
- quiet stem: the last stem is 40 dB down.
- quiet passage: the whole middle third is 30 dB down.
Pre-echo is the error in the 20 ms before each hit of the stem named drums, against the hit's first 20 ms.
"""

import argparse
from pathlib import Path
from unittest.mock import patch

import numpy as np

import iss_codec
from iss_codec.delivery.collection import LoadedSong, load_song
from iss_codec.encoder import levels
from iss_codec.encoder.coding import layers as segment
from iss_codec.support.arrays import Floats

HIT_SECONDS = 0.02
HIT_RISE = 30.0


def round_trip(song: LoadedSong, stems: Floats) -> Floats:
    data = iss_codec.encode({name: stem.T for name, stem in zip(song.names, stems, strict=True)}, song.rate).data
    return np.stack([stem.T for stem in iss_codec.decode(stems.sum(axis=0).T, song.rate, data).values()])


def decibels(numerator: Floats, denominator: Floats) -> Floats:
    """Return the ratio of the mean powers over the last two axes."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.square(numerator).mean(axis=(-2, -1)) / np.square(denominator).mean(axis=(-2, -1)))


def pre_echo(drums: Floats, decoded: Floats, rate: int) -> str:
    span = round(HIT_SECONDS * rate)
    energy = np.convolve(np.square(drums, dtype=np.float64).sum(axis=0), np.ones(span), "valid")
    before, after = energy[:-span], energy[span:]
    rise = np.where(after > 0.05 * after.max(), after / (before + 1e-4 * after.max()), 0)
    levels = []
    while rise.max() > HIT_RISE:
        start = int(rise.argmax())
        rise[max(start - 4 * span, 0) : start + 4 * span] = 0
        levels.append(decibels((drums - decoded)[:, start : start + span], drums[:, start + span : start + 2 * span]))
    return f"{np.median(np.maximum(levels, -99)):.1f} dB (median of {len(levels)} hits)" if levels else "no clear hits"


def measure(song: LoadedSong) -> None:
    length = song.stems.shape[-1]
    middle = np.s_[..., length // 3 : 2 * length // 3]
    decoded = round_trip(song, song.stems)
    scores = decibels(song.stems, song.stems - decoded)
    print(f"    mean SDR       {scores.mean():.2f} dB")
    if "drums" in song.names:
        drums = song.names.index("drums")
        print(f"    pre-echo       {pre_echo(song.stems[drums], decoded[drums], song.rate)}")
    usual = decibels(song.stems[middle], (song.stems - decoded)[middle]).mean()

    stems = song.stems.copy()
    stems[-1][middle] = 0
    print(f"    ghost          {decibels(round_trip(song, stems)[-1][middle], stems[-1]):.1f} dB")

    stems = song.stems.copy()
    stems[-1] *= 10 ** (-40 / 20)
    quiet = decibels(stems[-1], stems[-1] - round_trip(song, stems)[-1])
    print(f"    quiet stem     {quiet:.1f} dB SDR ({scores[-1]:.1f} at its own level)")

    stems = song.stems.copy()
    stems[middle] *= 10 ** (-30 / 20)
    quiet = decibels(stems[middle], (stems - round_trip(song, stems))[middle]).mean()
    print(f"    quiet passage  {quiet:.1f} dB SDR ({usual:.1f} at its own level)", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("songs", type=Path, nargs="+")
    for path in parser.parse_args().songs:
        song = load_song(path)
        print(f"{path.name}\n  with gates and envelopes")
        measure(song)
        print("  without")
        with (
            patch.multiple(segment, silence_gates=lambda *_: [], onset_gates=lambda *_: []),
            patch.multiple(levels, SONG_CURVE=(0, 0, 0), STEM_CURVE=(0, 0, 0)),
        ):
            measure(song)


if __name__ == "__main__":
    main()
