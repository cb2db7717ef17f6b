"""Decode side information with the very mixture that it was made for. Stems are written as 0.wav, 1.wav and so on."""

import argparse
import sys
from pathlib import Path

import soundfile

from .container import Refusal, read_file
from .synthesis import decode


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.plain_decoder", description=__doc__)
    parser.add_argument("mixture", type=Path)
    parser.add_argument("side", type=Path, metavar="song.iss")
    parser.add_argument("-o", "--output", type=Path, required=True, help="a folder that does not exist yet")
    args = parser.parse_args()
    try:
        song = read_file(args.side.read_bytes())
        mixture, rate = soundfile.read(args.mixture, always_2d=True)
        if (rate, mixture.shape) != (song.rate, (song.length, song.channels)):
            sys.exit(f"{args.mixture} differs in rate, length or channels from the mixture that was encoded")
        stems = decode(song, mixture.T)
        args.output.mkdir(parents=True)
        for number, (name, stem) in enumerate(zip(song.names, stems, strict=True)):
            soundfile.write(args.output / f"{number}.wav", stem.T, rate, "FLOAT")
            print(f"{number}.wav is {name!r}")
    except Refusal as refusal:
        sys.exit(f"{args.side} is {refusal}")
    except (OSError, soundfile.SoundFileError) as error:
        sys.exit(str(error))


main()
