"""JIT warm-up: compiling the ear mode's kernels on two cores, in a new install's first run.

numba compiles one kernel at a time in a process. So a second process goes through the same list from its other end, and
hands its kernels over through the disk cache. If it fails, this one compiles what it comes to need.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib import import_module
from typing import Literal

import numpy as np

from iss_codec.codec.modes.ear.masking import spread_over_bands
from iss_codec.codec.modes.ear.model import EarModel, Zone, relative_variances
from iss_codec.codec.modes.ear.noise_filling import add_noise, noise_sizes
from iss_codec.codec.modes.ear.syntax import blank_zone, code_model
from iss_codec.codec.tools import basis
from iss_codec.codec.tools.arithmetic import ArithmeticCoder
from iss_codec.codec.tools.band_gain_syntax import write_band_gains
from iss_codec.codec.tools.band_gains import BandGains, apply_band_gains
from iss_codec.codec.tools.posterior import Posterior, find_posterior
from iss_codec.codec.tools.waveform import write_waveforms
from iss_codec.codec.tools.wiener import add_estimates
from iss_codec.dsp import lapped
from iss_codec.support.jit import awaits_caching
from iss_codec.support.threads import thread_count

_SAMPLE_MODULES = {
    "decode": "iss_codec.codec.modes.ear.noise_filling",
    "encode": "iss_codec.codec.modes.ear.fit.dpcm_search",
}
"""By job, a module whose kernels stand for all: if they are cached, nothing is done."""
_ZONE = Zone(44100, 2, 4, 2, 2, 0, 2)


def compile_kernels(job: Literal["decode", "encode"]) -> None:
    """Compile what the job needs, unless it is cached or there is one core."""
    if thread_count() == 1 or not sys.executable or not awaits_caching(import_module(_SAMPLE_MODULES[job])):
        return
    command, quiet = [sys.executable, "-P", "-m", __name__, job], subprocess.DEVNULL
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    calls, (reading, writing) = warm_up_calls(job), os.pipe()
    os.write(writing, bytes(len(calls)))
    os.close(writing)
    with (
        suppress(OSError),
        os.fdopen(reading, "rb", buffering=0) as tickets,
        subprocess.Popen(command, stdin=tickets, stdout=quiet, stderr=quiet, env=environment) as other,
    ):
        try:
            _work_through(calls, reading)
            other.wait()
        finally:
            other.kill()


def _work_through(calls: Iterable[Callable[[], object]], tickets: int) -> None:
    """Take a byte from the shared pipe for each call. It holds one for each, so the processes stop where they meet."""
    gc.disable()  # Collecting takes a tenth of the compiler's time.
    try:
        for call in calls:
            if os.read(tickets, 1):
                call()
    finally:
        gc.enable()


def warm_up_calls(job: str) -> list[Callable[[], object]]:
    """Return calls that run every kernel on a few zeros. The quickest are in the middle, so that both end together."""
    part, ones, marks = blank_zone(_ZONE, [1]), np.ones((2, 2, 2)), np.zeros((2, 2, 2), np.uint8)
    model = EarModel(1, [0], np.zeros(1, np.int64), np.zeros((1, 1), np.int64), (part,))
    posterior = Posterior(_ZONE.edges, ones, ones, ones, ones, marks, np.ones((2, 2, 2, 3)), marks[0])
    values, zeros = np.zeros((2, 2, 2), np.int32), np.zeros((2, 2, 2), np.float32)
    gains = BandGains(128, np.array([0, 129]), np.ones((2, 2, 1), np.int64), np.zeros((2, 2, 2, 1), np.int32))
    decoding: list[Callable[[], object]] = [
        lambda: code_model(ArithmeticCoder.writer(0), model),
        lambda: write_band_gains(gains),
        lambda: write_waveforms([posterior], [values]),
        lambda: relative_variances(part.sources[0]),
        lambda: lapped.analyse(np.zeros(4, np.float32), 2),
        lambda: basis.dequantise(values),
        lambda: add_noise(zeros, noise_sizes(posterior, zeros, 0, 0), _ZONE.edges, 0),
        lambda: add_estimates(zeros[None], zeros, ones, ones, _ZONE.edges),
        lambda: apply_band_gains(zeros, gains),
        lambda: spread_over_bands(ones[0], ones[0, 0]),
        lambda: basis.expand(zeros, posterior, 1, 2),
        lambda: find_posterior(ones, ones, ones, _ZONE.edges, 2, 0.0),
    ]
    return decoding if job == "decode" else [lambda: _quantise(posterior), *decoding, _fit]


def _quantise(posterior: Posterior) -> None:
    from iss_codec.codec.tools.quantiser import quantise

    quantise(basis.project(np.zeros((1, 2, 2, 2), np.float32), posterior), posterior)


def _fit() -> None:
    from iss_codec.codec.modes.ear.fit.costs import ZoneTargets
    from iss_codec.codec.modes.ear.fit.factors import Schedule, fit_log_factors

    ones, powers = np.ones((2, 2, 2)), np.arange(1, 9, dtype=np.float32).reshape(2, 2, 2) ** 4
    cells = ZoneTargets(powers, powers, powers, powers, powers[0], ones, ones[0, 0], ones[0, 0])
    fit_log_factors(cells, [np.zeros(2, np.int64)], Schedule(1, 1, 1))


if __name__ == "__main__":
    _work_through(reversed(warm_up_calls(sys.argv[1])), sys.stdin.fileno())
    os._exit(0)  # The cache is written, and tidying up would only keep the other process waiting.
