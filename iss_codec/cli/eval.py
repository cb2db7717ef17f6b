"""Score estimated stems against the true ones, paired by name. All figures are in dB.

SDR       a stem's energy over its error's
ΔSDR      the lead over the oracle Wiener filter
SI-SDR    SDR after the best gain
NMR       the error over what the stem masks; lower is better
BSS ...   SDR, SIR and SAR of BSS Eval, and that SDR's lead over the oracle

  iss eval stems/ decoded/ --json
"""

import argparse
from pathlib import Path

from iss_codec.cli.console import note, printable
from iss_codec.metrics.compare import compare
from iss_codec.metrics.scores import LABELS
from iss_codec.report.results import as_json
from iss_codec.report.text import figure_text, table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("reference", type=Path, metavar="REFERENCE_DIR", help="the true stems: a folder or a stem file")
    parser.add_argument("estimate", type=Path, metavar="ESTIMATE_DIR", help="the estimates, likewise")
    parser.add_argument(
        "--mixture",
        type=Path,
        metavar="FILE",
        help="what the oracle filters (default: the song's own, or the stems' sum)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")


def run(args: argparse.Namespace) -> None:
    scores = compare(args.reference, args.estimate, args.mixture, note)
    if args.json:
        print(as_json(scores), end="")
        return
    rows = [["stem", *LABELS.values()]]
    for stem in [*scores["stems"], {"name": "mean", "silent": False, **scores["mean"]}]:
        cells = ["silent"] if stem["silent"] else [figure_text(stem[key]) for key in LABELS]
        rows.append([printable(stem["name"]), *cells])
    print(table(rows))
