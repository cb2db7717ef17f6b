"""The package is as docs/architecture.md says."""

import ast
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
DECODE = """
import sys, soundfile, iss_codec
from pathlib import Path
mixture, rate = soundfile.read("tests/vectors/stereo.mixture.flac")
iss_codec.decode(mixture, rate, Path("tests/vectors/ear-stereo.iss").read_bytes())
print(*sys.modules)
"""


def nodes(folder, kind):
    for path in (ROOT / folder).rglob("*.py"):
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, kind))


def imports_within(folder):
    """Yield (importing part, imported part) for the files and folders right under a folder."""
    prefix = folder.replace("/", ".")
    for path, node in nodes(folder, ast.ImportFrom):
        own = path.relative_to(ROOT / folder).parts[0].removesuffix(".py")
        for name in (f"{node.module}.{alias.name}" for alias in node.names):
            if name.startswith(prefix) and not own.startswith("_"):
                yield own, name.removeprefix(prefix).split(".")[0]


@pytest.mark.parametrize("folder", ["iss_codec/", "iss_codec/codec/"])
def test_imports_point_down_the_table(folder):
    table = (ROOT / "docs/architecture.md").read_text().split(f"| in `{folder}` |")[1].split("\n\n")[0]
    rows = re.findall(r"^\| `(\w+)(?:/|\.py)` \|", table, re.M)
    assert set(rows) == {path.stem for path in (ROOT / folder).iterdir() if path.name[0] != "_"} - {"py"}
    assert not {(own, other) for own, other in imports_within(folder) if other not in rows[rows.index(own) :]}


def test_no_mode_imports_another():
    crossings = {pair for pair in imports_within("iss_codec/codec/modes/") if pair[0] not in ("table", pair[1])}
    assert crossings == {("sdr", "factorised"), ("paper", "factorised")}


def test_a_decode_imports_no_search():
    done = subprocess.run([sys.executable, "-c", DECODE], cwd=ROOT, capture_output=True, text=True, check=True)
    modules = [name for name in done.stdout.split() if name.startswith("iss_codec.codec")]
    assert "iss_codec.codec.modes.ear.synthesis" in modules
    assert not [name for name in modules if re.search(r"\.(encoder?|rate|fit|quantiser|\w*(search|_fit))\b", name)]


def test_no_two_classes_share_a_name():
    counts = Counter(node.name for _, node in nodes("iss_codec", ast.ClassDef))
    assert not [name for name, count in counts.items() if count > 1]
