"""The SDR of decoded stems, a block at a time."""

from collections.abc import Iterable, Sequence

import numpy as np

from iss_codec.support.arrays import Floats
from iss_codec.support.energy import energy
from iss_codec.support.signal import Signal

HIGHEST_SDR = 150.0
"""Reported for an exact copy. float32 samples resolve no more."""


def stem_sdr(stems: Sequence[Signal], blocks: Iterable[Floats]) -> Floats:
    """Return 10 log10(|s|^2 / |s - decoded|^2) for each stem, or NaN for a silent one. blocks: [J, C, n], in order."""
    energies, errors, start = np.zeros(len(stems)), np.zeros(len(stems)), 0
    for block in blocks:
        for index, stem in enumerate(stems):
            samples = stem.read(start, start + block.shape[-1])
            energies[index] += energy(samples)
            errors[index] += energy(np.subtract(samples, block[index], out=samples))
        start += block.shape[-1]
    energies[energies == 0] = np.nan
    return 10 * np.log10(energies / np.maximum(errors, energies * 10 ** (-HIGHEST_SDR / 10)))
