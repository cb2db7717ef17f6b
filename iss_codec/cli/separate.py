"""Separate a mixture with little or no side information, into float WAV files that sum to it.

adaptive  blind: groups sounds by timbre, steadiness and pan   (--sources N)
nmf2d     blind: one sliding template for each pitched source  (--sources N)
guided    from labels that say when each source plays          (--activity FILE)
hmm       from a model of each source, made by `iss train`     (--model FILE, once for each)

  iss separate song.wav -o parts/ --method adaptive --sources 3

To correct `guided` by ear, run it with --components, listen to parts/components/, fill in regroup.csv there, and run
it again with --regroup parts/components/regroup.csv.
"""

import argparse
from contextlib import ExitStack
from pathlib import Path

from iss_codec.audio.read import open_audio
from iss_codec.audio.write import open_stem_writer, open_writer
from iss_codec.cli.console import add_output, note, printable, progress_bar
from iss_codec.separation import methods
from iss_codec.separation.decomposition import Decomposition
from iss_codec.separation.guided.regrouping import write_sheet
from iss_codec.separation.hmm.source_model import SourceModel
from iss_codec.support.names import distinct
from iss_codec.support.output import Outputs

FLAGS = {
    "sources": "--sources",
    "activity": "--activity",
    "models": "--model",
    "components": "--components",
    "regroup": "--regroup",
}
SHEET = "regroup.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "mixture", type=Path, metavar="MIXTURE", help=f"an audio file of up to {methods.MAX_MINUTES} minutes"
    )
    add_output(parser, "DIR", "the folder for the sources")
    parser.add_argument("--method", required=True, choices=methods.OPTION_OF, help="see above")
    parser.add_argument(
        "--sources", type=int, metavar="N", help=f"how many sources to find (default {methods.DEFAULT_SOURCES})"
    )
    parser.add_argument("--activity", type=Path, metavar="FILE", help="Audacity labels, or rows of start, end, name")
    parser.add_argument(
        "--model", type=Path, action="append", dest="models", metavar="FILE", help="a model; its name is the source's"
    )
    parser.add_argument(
        "--components", action="store_true", default=None, help=f"guided: also write DIR/components/, with {SHEET}"
    )
    parser.add_argument("--regroup", type=Path, metavar="FILE", help="guided: rows of component, source")


def run(args: argparse.Namespace) -> None:
    options = {option: getattr(args, option) for option in FLAGS}
    methods.check_options(args.method, options, FLAGS)
    if args.models:
        names = distinct(path.stem for path in args.models)
        options["models"] = dict(zip(names, map(SourceModel.load, args.models), strict=True))
    inputs = [path for path in (args.mixture, args.activity, args.regroup, *(args.models or ())) if path]
    notes: list[str] = []
    with open_audio(args.mixture) as mixture, Outputs(args.force, inputs) as outputs, progress_bar() as progress:
        plan = methods.plan(mixture, str(args.mixture), args.method, options, notes.append)
        shape = mixture.rate, mixture.channels, mixture.length
        folder = args.output / "components"
        files = [*(f"{name}.wav" for name in plan.components), SHEET] if args.components else []
        staged = [outputs.stage(folder / name) for name in files]
        colours = [None] * len(plan.names)
        with open_stem_writer(outputs, args.output, "wav", plan.names, colours, *shape, args.mixture.stem) as writer:
            for remark in notes + writer.notes:
                note(remark)
            with plan.run(progress) as found:
                for block in found.blocks():
                    writer.write(block, block.sum(axis=0))
                if args.components:
                    _write_components(found, staged[:-1])
                    write_sheet(staged[-1], plan.names, found.mean_portions(), plan.stamp)
    for path in (*writer.paths, *(folder / name for name in files)):
        print(printable(str(path)))


def _write_components(found: Decomposition, paths: list[Path]) -> None:
    mixture = found.analysis.signal
    with ExitStack() as stack:
        shape = mixture.rate, mixture.channels, mixture.length
        writers = [stack.enter_context(open_writer(path, "wav", *shape)) for path in paths]
        for number, samples in found.component_blocks():
            writers[number].write(samples)
