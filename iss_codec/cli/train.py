"""Learn a model of one source from recordings of it alone, for `iss separate --method hmm`.

A minute or more that sounds like the source in the mixture works best. The model's file name names the source.

  iss train talk1.wav talk2.flac -o voice.npz
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

from iss_codec.audio.read import open_audio
from iss_codec.cli.console import add_output, printable, progress_bar
from iss_codec.separation.methods import MAX_MINUTES, train_model
from iss_codec.support.output import Outputs
from iss_codec.support.signal import Signal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "examples", type=Path, nargs="+", metavar="EXAMPLE", help=f"audio files, up to {MAX_MINUTES} minutes in all"
    )
    add_output(parser, "MODEL.npz", "the model to write")


def run(args: argparse.Namespace) -> None:
    with Outputs(args.force, args.examples) as outputs, progress_bar() as progress:
        staged = outputs.stage(args.output)
        train_model(_open_in_turn(args.examples), progress).save(staged)
    print(printable(str(args.output)))


def _open_in_turn(paths: Sequence[Path]) -> Iterator[Signal]:
    """Keep one file open at a time, since there may be hundreds."""
    for path in paths:
        with open_audio(path) as example:
            yield example
