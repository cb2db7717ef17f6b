"""The wheel."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import soundfile

from tests.conformance.vectors import FOLDER, TOLERANCE, load

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "iss_codec"


def test_the_wheel_is_whole_and_decodes_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(PACKAGE, source / "iss_codec", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    wanted = {path.relative_to(source).as_posix() for path in (source / "iss_codec").rglob("*.*")}
    subprocess.run([sys.executable, "-m", "build", "-wn", "-o", tmp_path, source], check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert wanted <= set(wheel.namelist())
        wheel.extractall(site)
    vector, out = load("ear-encoder"), tmp_path / "out"
    inputs = FOLDER / vector.expected["mixture"], FOLDER / f"{vector.name}.iss"
    command = [sys.executable, "-m", "iss_codec", "decode", *inputs, "-o", out]
    done = subprocess.run(command, cwd=site, env=os.environ | {"PYTHONPATH": str(site)}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    stems = np.array([soundfile.read(out / f"{name}.wav")[0].T for name in vector.expected["names"]])
    assert vector.error(stems) <= TOLERANCE
