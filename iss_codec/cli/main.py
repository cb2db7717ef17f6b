"""Picks the subcommand, imports only that one, and turns every failure into one line."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from iss_codec.cli.console import note
from iss_codec.cli.process import prepare_process
from iss_codec.support.errors import IssError

COMMANDS = {
    "encode": "turn a song's stems into a side-information file",
    "decode": "get the stems back from the mixture and the side information",
    "info": "show what a side-information file holds",
    "embed": "put side information into the mixture's tags",
    "play": "mix the stems in a browser",
    "publish": "write the mixer as a folder for a web host",
    "demo": "synthesise a short song, encode it and decode it",
    "eval": "score estimated stems against the true ones",
    "rd": "measure rate-distortion curves beside baselines",
    "figures": "redraw the constraint figures of Rohlfing and Becker on any songs",
    "batch": "encode every song under a folder",
    "separate": "separate a mixture with little or no side information",
    "train": "learn a source model for `separate --method hmm`",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        note(f"{message}; see `{self.prog} --help`")
        raise SystemExit(2)


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="iss", description="Informed source separation: stems from a mixture and a small file.")
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    commands = parser.add_subparsers(metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, formatter_class=argparse.RawDescriptionHelpFormatter)
        if arguments and arguments[0] == name:
            module = importlib.import_module(f"iss_codec.cli.{name}")
            command.description = module.__doc__
            command.set_defaults(run=module.run)
            module.add_arguments(command)
    args = parser.parse_args(arguments)
    if args.version:
        from importlib.metadata import version

        print(f"iss {version('iss-codec')}")
        parser.exit()
    if "run" not in args:
        parser.print_help(sys.stderr)
        parser.exit(2)
    return args


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    prepare_process()
    try:
        args = _parse(sys.argv[1:] if arguments is None else arguments)
        status = args.run(args) or 0
        sys.stdout.flush()
        return status
    except IssError as error:
        note(str(error))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        note(f"{place}{error.strerror or error}; check the path, its permissions and the free space")
    except MemoryError:
        note("out of memory; close other programs, or set ISS_THREADS=1")
    except KeyboardInterrupt:
        note("interrupted")
        return 130
    return 1
