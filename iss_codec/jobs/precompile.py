"""Compiling the ear tuning's kernels on two cores, in a new install's first run.

numba compiles one kernel at a time in a process, so a second process takes half and hands them over through the disk
cache. Each half runs its kernels on a few zeros. If the other process fails, this one compiles what it comes to need.
"""

import gc
import os
import subprocess
import sys
from contextlib import suppress
from importlib import import_module
from typing import Literal

import numpy as np

from iss_codec.bitstream.arithmetic import Coder
from iss_codec.bitstream.ear.log_factors import blank_zone, code_model
from iss_codec.bitstream.waveform import write_waveforms
from iss_codec.decoder.ear.fill import add_noise, noise_sizes
from iss_codec.decoder.ear.zoned_synthesis import add_estimates
from iss_codec.dsp import lapped
from iss_codec.model import basis
from iss_codec.model.ear.audibility import maskers, step_shapes
from iss_codec.model.ear.spectrogram import relative_variances
from iss_codec.model.ear.zones import EarModel, Zone
from iss_codec.model.posterior import Posterior, lay_out
from iss_codec.support.jit import awaits_caching
from iss_codec.support.threads import thread_count

_TELLTALES = {"decode": "iss_codec.decoder.ear.fill", "encode": "iss_codec.encoder.ear.walk_search"}
_ZONE = Zone(44100, 2, 4, 2, 2, 0, 2)


def precompile(job: Literal["decode", "encode"]) -> None:
    if thread_count() == 1 or not sys.executable or not awaits_caching(import_module(_TELLTALES[job])):
        return
    command, quiet = [sys.executable, "-P", "-m", __name__, job], subprocess.DEVNULL
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    with (
        suppress(OSError),
        subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=environment) as other,
    ):
        gc.disable()  # Collecting takes a tenth of the compiler's time.
        try:
            first_half(job)
            other.wait()
        finally:
            gc.enable()
            other.kill()


def first_half(job: str) -> None:
    """The arithmetic coder's kernels share their subroutines, so they stay together."""
    part, ones, marks = blank_zone(_ZONE, [1]), np.ones((2, 2, 2)), np.zeros((2, 2, 2), np.uint8)
    layout = Posterior(_ZONE.edges, ones, ones, ones, ones, marks, np.ones((2, 2, 2, 3)), marks[0])
    code_model(Coder.writer(0), EarModel(1, [0], np.zeros(1, np.int64), np.zeros((1, 1), np.int64), (part,)))
    write_waveforms([layout], [np.zeros((2, 2, 2), np.int32)])
    step_shapes(maskers(relative_variances(part.sources[0]), ones[0, 0], _ZONE), part.hearing, _ZONE)
    lapped.analyse(np.zeros(4, np.float32), 2)
    if job == "encode":
        from iss_codec.encoder.coding.quantise import quantise

        quantise(basis.project(np.zeros((1, 2, 2, 2), np.float32), layout), layout)


def second_half(job: str) -> None:
    ones, mixture = np.ones((2, 2, 2)), np.zeros((2, 2, 2), np.float32)
    layout, amounts = lay_out(ones, ones, ones, _ZONE.edges, 2, 0.0), basis.dequantise(np.zeros((2, 2, 2), np.int32))
    add_noise(amounts, noise_sizes(layout, mixture, 0, 0), _ZONE.edges, 0)
    add_estimates(basis.expand(amounts, layout, 1, 2), [0], mixture, layout)
    if job == "encode":
        from iss_codec.encoder.ear.cell_costs import Cells
        from iss_codec.encoder.ear.log_fit import Schedule, fit_log_factors

        powers = np.arange(1, 9, dtype=np.float32).reshape(2, 2, 2) ** 4
        cells = Cells(powers, powers, powers, powers, powers[0], ones, ones[0, 0], ones[0, 0])
        fit_log_factors(cells, [np.zeros(2, np.int64)], Schedule(1, 1, 1))


if __name__ == "__main__":
    gc.disable()
    second_half(sys.argv[1])
    os._exit(0)  # The cache is written, and tidying up would only keep the other process waiting.
