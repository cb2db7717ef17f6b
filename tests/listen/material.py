"""The songs of the player's tests: their files, copies in other formats, and what `iss decode` makes of them."""

import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
from scipy.signal import correlate

from iss_codec.audio.read import read_audio
from iss_codec.cli.main import main
from iss_codec.metrics.sdr import sdr
from tests.programs import require

RATE = 44_100
SEGMENT = 1 << 16
NAMES = ["<b>x</b>", "bass", "</script><i>$title" + "W" * 80, "vocals"]


class Song(NamedTuple):
    mixture: Path
    side: Path

    def converted(self, name, *options):
        """Return the song with a mixture that FFmpeg has made from this one."""
        path = self.mixture.with_name(name)
        if not path.exists():
            subprocess.run([require("ffmpeg"), "-v", "error", "-i", self.mixture, *options, path], check=True)
        return self._replace(mixture=path)

    def embedded(self):
        path = self.mixture.with_stem(f"{self.mixture.stem} tagged")
        if not path.exists():
            run("embed", *self, "-o", path)
        return path

    @cache  # noqa: B019
    def decoded(self, *options):
        """Return the one track that `iss decode` writes with these options, at RATE."""
        with tempfile.TemporaryDirectory() as folder:
            run("decode", *self, *options, "-o", Path(folder, "track.wav"))
            samples, rate = read_audio(Path(folder, "track.wav"))
        return samples if rate == RATE else soxr.resample(samples.T, rate, RATE).T


def run(*arguments):
    assert main(list(map(str, arguments))) == 0


def place_in(whole, part):
    """Return the position in `whole` at which `part` fits best."""
    energy = np.cumsum(np.r_[0, np.square(whole, dtype=float)])
    return int(np.argmin(energy[len(part) :] - energy[: -len(part)] - 2 * correlate(whole, part, "valid")))


def likeness(whole, part):
    """Return the SDR of `part` against the stretch of `whole` that it fits best."""
    return sdr(whole[place_in(whole, part) :][: len(part)], part)
