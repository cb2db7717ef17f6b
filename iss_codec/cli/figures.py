"""Redraw two figures of Rohlfing and Becker, "Generalized constraints for NMF", on your own songs.

DIR gets figure4.svg (each constraint's ΔSDR against the rate of real files), figure3.svg (a constraint's
value over the iterations) and figures.json, from which both are drawn. The table that is printed gives
each constraint's gain in dB over none.

  iss figures song1/ song2/ -o figures/
"""

import argparse
import json
import math
from pathlib import Path

from iss_codec.cli.console import add_output, note, printable, progress_bar
from iss_codec.codec.modes.paper.sources import PAPER_SIZES
from iss_codec.ingest.collection import name_songs
from iss_codec.metrics.scores import Json
from iss_codec.report.paper.drawings import figure_3, figure_4
from iss_codec.report.paper.experiments import PLAIN, Study
from iss_codec.report.paper.measurements import load_excerpt, measure_figures
from iss_codec.report.results import as_json
from iss_codec.report.text import figure_text, table
from iss_codec.support.errors import IssError
from iss_codec.support.extras import import_extra
from iss_codec.support.output import Outputs

FILES = ("figures.json", "figure3.svg", "figure4.svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("songs", type=Path, nargs="+", metavar="SONGS", help="song folders, stem files, or trees of them")
    add_output(parser, "DIR", "the folder to write the figures to")
    add("--seconds", type=float, default=Study.seconds, help="use this much of each song's start (default: 20)")
    add(
        "--sizes",
        type=int,
        nargs="+",
        choices=range(1, max(PAPER_SIZES) + 1),
        default=PAPER_SIZES,
        metavar="N",
        help=f"components for each stem (default: {' '.join(map(str, PAPER_SIZES))})",
    )
    add("--literal", action="store_true", help="threshold unscaled factors and always run 100 iterations")
    add("--full-grid", action="store_true", help="try every combination of beta, weight and thresholds (slow)")
    add("--mono", action="store_true", help="mix each stem down to mono, as the paper's songs are")
    add("--bss-eval", action="store_true", help="score with BSS Eval's SDR, as the paper does")


def run(args: argparse.Namespace) -> None:
    if not 0 < args.seconds < math.inf:
        raise IssError(f"--seconds is {args.seconds:g}; give a number above 0")
    for library in ("matplotlib", "statsmodels"):
        import_extra(library)
    study = Study(sorted(set(args.sizes)), args.seconds, args.literal, args.full_grid, args.mono, args.bss_eval)
    songs = name_songs(args.songs, note)
    with Outputs(args.force, protect=songs.values()) as outputs:
        data, third, fourth = (outputs.stage(args.output / name) for name in FILES)
        # Every song is read once beforehand, so that a bad one is refused before the long search.
        for name, path in songs.items():
            for message in load_excerpt(path, study.seconds, study.mono).notes:
                note(f"{name}: {message}")
        with progress_bar() as progress:
            text = as_json(measure_figures(songs, study, progress))
        document = json.loads(text)
        for path, content in ((data, text), (third, figure_3(document)), (fourth, figure_4(document))):
            path.write_bytes(content.encode("utf-8"))
    print(_gain_table(document))
    note(f"wrote {', '.join(FILES)} to {args.output}")


def _gain_table(document: Json) -> str:
    curves = [curve for curve in document["curves"] if curve != PLAIN]
    rows = [(printable(song["name"]), [song["gains"][curve] for curve in curves]) for song in document["songs"]]
    rows.append(("mean", [document["curves"][curve]["gain"] for curve in curves]))
    return table([["song", *curves], *([name, *map(figure_text, gains)] for name, gains in rows)])
