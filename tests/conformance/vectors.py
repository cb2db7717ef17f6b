"""The conformance vectors, and the checks that each decoder must pass. Run as a module, it checks iss on them all."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

import iss_codec
from tools import make_vectors

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "tests" / "vectors"
NAMES = [name for name, _ in make_vectors.recipes()]
TOLERANCE = 2.0**-16


@dataclass(frozen=True)
class Vector:
    name: str
    data: bytes
    expected: dict
    mixture: np.ndarray  # [samples, channels]
    rate: int

    def check_symbols(self, segments):
        for found, expected in zip(segments, self.expected["segments"], strict=True):
            found = make_vectors.dump(found)
            wrong = [name for name in found | expected if found.get(name, []) != expected.get(name, [])]
            assert not wrong, f"{self.name}: {wrong} differ"

    def error(self, stems):
        """The largest difference between stems [J, C, n] and the expected ones."""
        expected = soundfile.read(FOLDER / f"{self.name}.stems.flac", always_2d=True)[0].T
        assert stems.shape == (len(self.expected["names"]), *self.mixture.T.shape)
        return np.abs(stems - expected.reshape(stems.shape)).max()

    def decode(self, data=None):
        """The stems [J, C, n] that iss gives."""
        return np.array([stem.T for stem in iss_codec.decode(self.mixture, self.rate, data or self.data).values()])


def load(name):
    expected = json.loads((FOLDER / f"{name}.json").read_text())
    audio = soundfile.read(FOLDER / expected["mixture"], always_2d=True)
    return Vector(name, (FOLDER / f"{name}.iss").read_bytes(), expected, *audio)


def check_product(name):
    vector = load(name)
    vector.check_symbols(make_vectors.read_symbols(vector.data))
    error = vector.error(vector.decode())
    assert error <= TOLERANCE, f"{name}: off by {error}"


if __name__ == "__main__":
    for name in NAMES:
        check_product(name)
        print(name)
