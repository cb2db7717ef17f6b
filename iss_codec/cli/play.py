"""Mix a song's stems in a browser: waveforms, mute, solo, faders, and saving the remix.

The page is served on this machine only, until Ctrl-C. With -o it is written to a folder instead, where
index.html opens without a server. Neither needs a network.

  iss play mixture.flac song.iss
  iss play mixture.flac song.iss -o page/
"""

import argparse
import contextlib
import tempfile
import threading
import webbrowser
from pathlib import Path

from iss_codec.cli.console import add_output, note, progress_bar
from iss_codec.jobs.decoding import as_files, open_decoder
from iss_codec.listen.mixer import Mixer
from iss_codec.listen.server import PageServer
from iss_codec.support.output import Outputs


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mixture", type=Path, metavar="MIXTURE", help="the song's mixture")
    parser.add_argument(
        "side", type=Path, nargs="?", metavar="SONG.iss", help="its side information (default: from the mixture's tags)"
    )
    add_output(parser, "DIR", "write the page to this folder and do not serve it", required=False)
    parser.add_argument("--port", type=_port, default=0, help="the port to serve on (default: a free one)")
    parser.add_argument("--no-browser", action="store_true", help="print the address without opening it")


def run(args: argparse.Namespace) -> None:
    if args.output:
        note(f"wrote the mixer; open {_write_page(args, args.output)['index.html']}")
        return
    files: dict[str, Path] = {}
    with PageServer(files, args.port) as server, tempfile.TemporaryDirectory(prefix="iss-play-") as folder:
        files.update(_write_page(args, Path(folder)))
        with contextlib.suppress(KeyboardInterrupt):
            print(server.url, flush=True)
            note("serving the mixer; press Ctrl-C to stop")
            if not args.no_browser:
                # Some browsers do not return until they are closed.
                threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
            server.serve_forever()


def _write_page(args: argparse.Namespace, folder: Path) -> dict[str, Path]:
    """Decode the song into a page, and return where each of the page's paths lies."""
    with (
        as_files(args.mixture, args.side) as (mixture, side),
        open_decoder(mixture, side, note=note) as decoder,
        Outputs(args.force, protect=[mixture, side or mixture]) as outputs,
        progress_bar() as progress,
    ):
        shape = decoder.rate, decoder.channels, decoder.length
        mixer = Mixer((side or mixture).stem, decoder.parts, (*decoder.colours, None), *shape, has_rest=True)
        files = {path: folder / path for path in mixer.paths()}
        staged = [outputs.stage(file) for file in files.values()]
        blocks = decoder.tracks(range(len(decoder.parts)), True, 0, decoder.length, progress)
        for file, content in zip(staged, mixer.contents(blocks), strict=True):
            file.write_bytes(content)
    return files
