"""Score estimated stems against the true ones, paired by name. All figures but the last two are in dB.

SDR       a stem's energy over its error's
ΔSDR      the lead over the oracle Wiener filter
SI-SDR    SDR after the best gain
NMR       the error over what the stem masks; lower is better
BSS ...   SDR, SIR and SAR of BSS Eval, and that SDR's lead over the oracle
v4 ...    BSS Eval v4 as museval gives it, for comparing with MUSDB18 papers
MUSHRA    the 2f-model's prediction of a MUSHRA listening test, from 0 to 100
Score     Zimtohrli's prediction of what listeners would say, from 1 to 5

  iss eval stems/ decoded/ --json
"""

import argparse
from pathlib import Path

from iss_codec.cli.console import note, printable
from iss_codec.metrics.compare import compare
from iss_codec.metrics.scores import LABELS, OVERALL_LABELS
from iss_codec.report.results import as_json
from iss_codec.report.text import figure_text, prediction_notes, table


def add_no_score(parser: argparse.ArgumentParser) -> None:
    """Add --no-score, as `predict`."""
    parser.add_argument(
        "--no-score",
        dest="predict",
        action="store_false",
        help="leave out the predicted listening scores, which are slow",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("reference", type=Path, metavar="REFERENCE_DIR", help="the true stems: a folder or a stem file")
    parser.add_argument("estimate", type=Path, metavar="ESTIMATE_DIR", help="the estimates, likewise")
    parser.add_argument(
        "--mixture",
        type=Path,
        metavar="FILE",
        help="what the oracle filters (default: the song's own, or the stems' sum)",
    )
    add_no_score(parser)
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")


def run(args: argparse.Namespace) -> None:
    scores = compare(args.reference, args.estimate, args.mixture, args.predict, note)
    if args.json:
        print(as_json(scores), end="")
        return
    keys = list(scores["mean"])
    rows = [["stem", *(LABELS[key] for key in keys)]]
    for stem in [*scores["stems"], {"name": "mean", "silent": False, **scores["mean"]}]:
        first, *cells = (figure_text(stem[key]) for key in keys)
        rows.append([printable(stem["name"]), "silent" if stem["silent"] else first, *cells])
    print(table(rows))
    overall = scores["overall"] or {}
    known = [f"{OVERALL_LABELS[key].lower()} {value:.2f}" for key, value in overall.items() if value is not None]
    if remarks := [*prediction_notes(keys), *known]:
        note("; ".join(remarks))
