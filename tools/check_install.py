"""Install the package from wheels alone in a new environment of this Python, and run its main job there.

A plain install encodes a song, and decodes it to and from several formats. With --lowest, every dependency
and extra is at the lowest version that pyproject.toml allows, and all of them are imported and used too.
"""

import argparse
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = ["eval", "cluster", *(["hearing"] if (sys.platform, platform.machine()) == ("linux", "x86_64") else [])]
PIP_INSTALL = (
    "-m",
    "pip",
    "install",
    "--quiet",
    "--disable-pip-version-check",
    "--no-compile",
    "--only-binary",
    ":all:",
)
LOSSY = ("mp3", "opus", "m4a")

WRITE_SONG = """
import os, soundfile
from iss_codec.synthetic import synthesise_song
os.mkdir("song")
for name, samples in synthesise_song(3, 48000).items():
    soundfile.write(f"song/{name}.flac", samples.T, 48000)
"""
WRITE_LOSSY = """
import av, sys
for suffix in sys.argv[1:]:
    with av.open("song.mixture.wav") as source, av.open(f"mixture.{suffix}", "w") as target:
        codec = {"mp3": "libmp3lame", "opus": "libopus", "m4a": "aac"}[suffix]
        stream = target.add_stream(codec, rate=48000, layout="stereo")
        for frame in [*source.decode(audio=0), None]:
            target.mux(stream.encode(frame))
"""
CHECK_STEMS = """
import sys, pathlib, soundfile
from iss_codec.metrics.sdr import sdr
for folder in sys.argv[1:]:
    for true in pathlib.Path("song").iterdir():
        stem, found = (soundfile.read(path)[0] for path in (true, next(pathlib.Path(folder).glob(f"{true.stem}.*"))))
        assert sdr(stem, found[: len(stem)]) > 6, f"{true.stem} in {folder} is not the stem"
"""
IMPORT_ALL = """
import importlib, pkgutil, iss_codec, distributed, statsmodels.nonparametric.smoothers_lowess
for module in pkgutil.walk_packages(iss_codec.__path__, "iss_codec."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
"""


def requirements(extras: list[str]) -> list[str]:
    """Return the dependencies, and those of the extras."""
    return [*PROJECT["dependencies"], *(each for extra in extras for each in PROJECT["optional-dependencies"][extra])]


def lowest(requirement: str) -> str:
    """Pin a requirement at its lower bound."""
    if not (bound := re.match(r"([^<>=]+)>=([^,;]+)", requirement)):
        raise SystemExit(f"{requirement} has no lower bound; give it one in pyproject.toml")
    return "==".join(bound.groups())


class Installation:
    """An environment in `folder` with the package and `pins`, whose commands run outside the checkout."""

    def __init__(self, folder: Path, pins: list[str]) -> None:
        self._folder, self._python = folder, folder / "env" / ("Scripts" if os.name == "nt" else "bin") / "python"
        venv.create(folder / "env", with_pip=True, symlinks=os.name != "nt")
        shutil.copytree(ROOT / "iss_codec", folder / "source/iss_codec", ignore=shutil.ignore_patterns("__pycache__"))
        for name in ("pyproject.toml", "README.md"):
            shutil.copy(ROOT / name, folder / "source")
        self.python(*PIP_INSTALL, "./source", *pins)

    def python(self, *arguments: str) -> None:
        """Run the environment's Python, and stop with its output if it fails."""
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        done = subprocess.run([self._python, *arguments], cwd=self._folder, env=environment, capture_output=True)
        if done.returncode:
            raise SystemExit(f"python {' '.join(arguments)} failed:\n{(done.stdout + done.stderr).decode()}")

    def iss(self, command: str) -> None:
        self.python("-m", "iss_codec", *command.split())


def run_main_job(installation: Installation) -> None:
    """Encode, decode to each format and from each, and check the stems."""
    installation.python("-c", WRITE_SONG)
    installation.iss("encode song -o song.iss --verify")
    for suffix in ("wav", "flac", "stem.mp4"):
        installation.iss(f"decode song.mixture.wav song.iss --format {suffix} -o {suffix}")
    installation.iss("batch stem.mp4 -o again --effort 0")
    installation.python("-c", WRITE_LOSSY, *LOSSY)
    for suffix in LOSSY:
        installation.iss(f"embed mixture.{suffix} song.iss -o carrier.{suffix}")
        installation.iss(f"decode carrier.{suffix} -o {suffix}")
    installation.python("-c", CHECK_STEMS, "wav", "flac", *LOSSY)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lowest", action="store_true", help="use the lowest declared versions")
    parser.add_argument("--wheels-for", nargs="+", default=[], metavar="X.Y", help="Pythons that must find wheels too")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        installation = Installation(Path(folder), list(map(lowest, requirements(EXTRAS))) if args.lowest else [])
        run_main_job(installation)
        if args.lowest:
            installation.python("-c", IMPORT_ALL)
            installation.iss("eval song wav")
            installation.iss("rd song -o report --rates 8 --baseline-rates 32")
        for version in args.wheels_for:
            target = ("--dry-run", "--python-version", version, "--target", "unused")
            installation.python(*PIP_INSTALL, *target, *requirements(EXTRAS))
    print(f"Python {platform.python_version()} installs and runs the {'lowest' if args.lowest else 'newest'} versions")


if __name__ == "__main__":
    main()
