"""The JIT warm-up compiles exactly what the ear mode needs, and only when the cache lacks it."""

import json
import os
import runpy
import subprocess
import sys
from types import SimpleNamespace

import pytest

from iss_codec.support.jit import awaits_caching

CENSUS = """
import json, sys
import numba, numpy as np
import iss_codec
from iss_codec.codec.modes.ear import warm_up

def compiled():
    modules = [module for name, module in sys.modules.items() if name.startswith("iss_codec.")]
    kernels = {each for module in modules for each in vars(module).values() if numba.extending.is_jitted(each)}
    return sorted(f"{each.__module__}.{each.__name__} {types}" for each in kernels for types in each.signatures)

for call in warm_up.warm_up_calls("encode"):
    call()
ahead = compiled()
stems = dict(zip("ab", np.random.default_rng(0).normal(0, 0.1, (2, 88200, 2)) * np.linspace(0, 1, 88200)[:, None]))
iss_codec.decode(sum(stems.values()), 44100, iss_codec.encode(stems, 44100).data)
print(json.dumps([ahead, compiled()]))
"""


@pytest.mark.skipif("NUMBA_DISABLE_JIT" in os.environ, reason="nothing is compiled")
def test_a_song_needs_the_kernels_that_the_warm_up_compiles_and_no_others():
    ahead, used = json.loads(subprocess.run([sys.executable, "-c", CENSUS], capture_output=True, check=True).stdout)
    assert ahead and ahead == used


@pytest.mark.skipif("NUMBA_DISABLE_JIT" in os.environ, reason="nothing is compiled")
def test_a_kernel_awaits_caching_until_it_has_run_and_again_once_its_source_changes(tmp_path):
    source = tmp_path / "doubling.py"
    source.write_text("from iss_codec.support.jit import leaf\n@leaf\ndef twice(x):\n    return 2 * x\n")

    def load():
        return SimpleNamespace(**runpy.run_path(str(source), run_name="__main__"))

    assert awaits_caching(load())
    assert load().twice(2) == 4
    assert not awaits_caching(load())
    os.utime(source, (source.stat().st_mtime + 100,) * 2)
    assert awaits_caching(load())
