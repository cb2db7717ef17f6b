"""Get the stems back from the mixture and the side information.

The stems have the mixture's length, rate and channels, and line up with it even if it was delayed, resampled or
compressed after encoding. SIDE can be left out when the mixture carries it (see `iss embed`).

  iss decode mixture.flac song.iss -o stems/
  iss decode mixture.flac song.iss --only vocals --start 60 --duration 15 -o chorus/
  iss decode mixture.flac song.iss --remix vocals=off,drums=-6 -o karaoke.wav
"""

import argparse
from pathlib import Path

import numpy as np

from iss_codec.audio.write import STEM_FORMATS, open_stem_writer
from iss_codec.cli.console import add_output, note, printable, progress_bar
from iss_codec.cli.pairs import parse_pairs
from iss_codec.jobs.decoding import open_decoder
from iss_codec.support.arrays import Floats
from iss_codec.support.errors import IssError
from iss_codec.support.lookup import find_name, find_names
from iss_codec.support.output import Outputs

MAX_GAIN_DB = 60.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mixture", type=Path, metavar="MIXTURE", help="the song, in any common audio format")
    parser.add_argument("side", type=Path, nargs="?", metavar="SIDE", help="its .iss file")
    add_output(parser, "DIR", "the folder for the stems; with --remix, a .wav or .flac file will also do")
    parser.add_argument(
        "--format", choices=STEM_FORMATS, help="float WAV (the default), 24-bit FLAC, or a DJ stem file"
    )
    parser.add_argument("--start", type=float, default=0.0, metavar="S", help="begin this many seconds in")
    parser.add_argument("--duration", type=float, metavar="S", help="decode only this many seconds")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--only", action="append", metavar="STEM", help="decode only these stems, as in vocals,bass")
    choice.add_argument(
        "--remix", action="append", metavar="STEM=DB", help="write one mix with these gains, as in vocals=off,drums=-6"
    )
    parser.add_argument("--salvage", action="store_true", help="decode what is intact of damaged side information")


def run(args: argparse.Namespace) -> None:
    notes: list[str] = []
    inputs = [args.mixture, args.side or args.mixture]
    with (
        open_decoder(args.mixture, args.side, salvage=args.salvage, note=notes.append) as decoder,
        Outputs(args.force, protect=inputs) as outputs,
        progress_bar() as progress,
    ):
        start, stop = decoder.sample_range(args.start, args.duration)
        folder, format, names, colours = args.output, args.format or "wav", list(decoder.names), list(decoder.colours)
        if args.remix:
            folder, name, format = _remix_place(args.output, args.format)
            names, colours = [name], [None]
            blocks = decoder.remixes(_gains(args.remix, decoder.parts)[None], start, stop, progress)
        else:
            stems = find_names(names, _split_names(args.only, names))
            names, colours = [names[stem] for stem in stems], [colours[stem] for stem in stems]
            blocks = decoder.blocks(start, stop, progress, stems)
        title = args.mixture.stem.removesuffix(".stem")
        shape = decoder.rate, decoder.channels, stop - start
        with open_stem_writer(outputs, folder, format, names, colours, *shape, title) as writer:
            for block in blocks:
                writer.write(block, decoder.mixture.read(start, start + block.shape[-1]))
                start += block.shape[-1]
    notes += [
        f"lost {first:.2f} s to {last:.2f} s, which is silent in the output" for first, last in decoder.lost_seconds()
    ]
    for message in notes + writer.notes:
        note(message)
    for path in writer.paths:
        print(printable(str(path)))


def _split_names(texts: list[str] | None, names: list[str]) -> list[str] | None:
    """A comma separates names, unless the text is a stem's whole name."""
    return texts and [part for text in texts for part in ([text] if text in names else map(str.strip, text.split(",")))]


def _remix_place(output: Path, format: str | None) -> tuple[Path, str, str]:
    """Return the remix's (folder, name, format). An output without an audio suffix is a folder, as it is for stems."""
    suffix = output.suffix.lower().removeprefix(".")
    if format == "stem.mp4" or suffix in ("mp3", "m4a", "mp4", "ogg", "opus", "aif", "aiff"):
        raise IssError(f"{output}: a remix is written as WAV or FLAC; choose one of those")
    if suffix not in ("wav", "flac") or output.is_dir():
        return output, "remix", format or "wav"
    if format not in (None, suffix):
        raise IssError(f"{output} does not go with --format {format}; change one of them")
    return output.parent, output.stem, suffix


def _gains(texts: list[str], names: tuple[str, ...]) -> Floats:
    gains = np.ones(len(names), np.float32)
    for name, decibels in parse_pairs(texts, "--remix", "vocals=off,drums=-6").items():
        if decibels > MAX_GAIN_DB:
            raise IssError(f"--remix raises {name} by {decibels:g} dB; the limit is {MAX_GAIN_DB:g}")
        gains[find_name(names, name)] = 10 ** (decibels / 20)
    return gains
