"""Measure rate-distortion curves from real files, beside Opus, AAC and the oracle Wiener filter.

DIR gets results.json, results.csv, SVG plots, and index.html with the plots, tables and a player.
With Zimtohrli installed, plots/overview.svg shows both predicted listening scores beside SDR.
Rates are kbit/s per stem. Running the same command again resumes.

  iss rd musdb18hq/test -o report/ --rates 1 4 16
"""

import argparse
import math
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from iss_codec.catalogue.batch import tuning
from iss_codec.catalogue.manifest import ResumeManifest, WorkItem
from iss_codec.catalogue.run import RunResults
from iss_codec.cli.batch import add_workers, exit_status, run_songs
from iss_codec.cli.console import add_output, note
from iss_codec.cli.eval import add_no_score
from iss_codec.codec.settings import MAX_QUALITY, PROFILES, TUNINGS, Settings
from iss_codec.ingest.collection import name_songs
from iss_codec.metrics.hearing import can_predict
from iss_codec.metrics.scores import metric_keys
from iss_codec.report.report import report_files, report_paths
from iss_codec.report.results import assemble
from iss_codec.report.sweep import BASELINES, Sweep
from iss_codec.report.text import prediction_notes, summary_text
from iss_codec.support.extras import import_extra

REPORT = WorkItem(name="", source="", key="")
"""The report's item in the resume manifest. No song has an empty name."""


def _number(low: float, high: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise argparse.ArgumentTypeError(f"{text!r} is not a number from {low:g} to {high:g}")
        return value

    return parse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "songs",
        type=Path,
        nargs="+",
        metavar="SONGS",
        help="song folders, stem files, or trees of them such as MUSDB18",
    )
    add_output(parser, "DIR", "the folder to write the report to")
    goal = parser.add_mutually_exclusive_group()
    goal.add_argument(
        "--rates",
        type=_number(0.001, 1000),
        nargs="+",
        default=[1, 2, 4, 8, 16, 32],
        metavar="KBPS",
        help="for iss (default: 1 2 4 8 16 32)",
    )
    goal.add_argument(
        "--quality",
        type=_number(0, MAX_QUALITY),
        nargs="+",
        default=[],
        metavar="Q",
        help="for iss, in place of rates: as for `iss encode`",
    )
    add("--profile", choices=PROFILES, default=Settings().profile, help="as for `iss encode`")
    add("--tune", choices=TUNINGS, default=Settings().tune, help="as for `iss encode`")
    add("--effort", type=int, default=Settings().effort, help="as for `iss encode`")
    add(
        "--baselines",
        nargs="*",
        choices=BASELINES,
        default=BASELINES,
        metavar="NAME",
        help=f"any of {', '.join(BASELINES)} (default: all); Opus and AAC come plain and corrected",
    )
    add(
        "--baseline-rates",
        type=_number(1, 512),
        nargs="+",
        default=[8, 16, 32, 64, 128],
        metavar="KBPS",
        help="for Opus and AAC (default: 8 16 32 64 128)",
    )
    add("--bss-eval", action="store_true", help="add BSS Eval and BSS Eval v4, which are slow")
    add_no_score(parser)
    add(
        "--excerpt",
        type=_number(0, 30),
        default=5.0,
        metavar="SECONDS",
        help="audio per song in the report (default: 5; 0 for none)",
    )
    add_workers(parser)


def run(args: argparse.Namespace) -> int:
    sweep = _sweep_from(args)
    songs = name_songs(args.songs, note)
    manifest = ResumeManifest(args.output, "rd", sweep.recorded(), args.force)
    manifest.check(REPORT, report_paths(songs, metric_keys(sweep.bss_eval, sweep.score, sweep.mushra)))
    done = run_songs(args, songs, sweep, manifest)
    if done.results:
        _report(sweep, done, manifest)
    return exit_status(done)


def _sweep_from(args: argparse.Namespace) -> Sweep:
    """Return the sweep. Bad settings and missing libraries are refused here, before any song is worked on."""
    settings = Settings(
        profile=args.profile, effort=args.effort, tune=args.tune, quality=max(args.quality, default=None)
    )
    import_extra("matplotlib")
    return Sweep(
        rates=tuple(sorted(set(map(float, [] if args.quality else args.rates)))),
        profile=args.profile,
        effort=args.effort,
        baselines=tuple(name for name in BASELINES if name in args.baselines),
        baseline_rates=tuple(sorted(set(map(float, args.baseline_rates)))),
        bss_eval=args.bss_eval,
        excerpt_seconds=args.excerpt,
        tune=tuning(settings),
        score=args.predict and can_predict(note),
        mushra=args.predict,
        qualities=tuple(sorted(set(args.quality))),
    )


def _report(sweep: Sweep, done: RunResults, manifest: ResumeManifest) -> None:
    results = assemble(asdict(sweep), [result["song"] for result in done.results.values()], done.failures)
    excerpts = {name: result["excerpt"] for name, result in done.results.items()}
    manifest.record(REPORT, report_files(results, excerpts), None, prune=True)
    for song in results["songs"]:
        for point in song["points"]:
            if point["refused"]:
                note(f"{song['name']}: no point at {point['target_kbps']:g} kbit/s per stem: {point['refused']}")
    print(summary_text(results))
    for remark in prediction_notes(results["metrics"]):
        note(remark)
    note(f"wrote the report; open {manifest.folder / 'index.html'}")
