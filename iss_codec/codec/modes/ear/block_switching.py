"""Choosing, for each block of a subband, between one long frame and several short ones."""

import numpy as np

from iss_codec.codec.format.grid import Subband
from iss_codec.dsp import switched
from iss_codec.dsp.bands import ERB_CORNER_HZ
from iss_codec.support.arrays import Bools, Floats

FLOOR_DB = -45.0
"""Under a stem's level, the power below which a coefficient counts as 0."""
BIAS = 0.05
"""In nats for each coefficient and each halving of the hop: short frames need a larger model."""
LEAST_GAIN, LEAST_GAIN_EXPONENT = 3.0, 0.7
"""What the rarer kind of block must save in a segment to pay for a zone of its own, in nats x blocks. Above a
coarseness of 1 it grows with this power of it."""


def choose_blocks(stems: Floats, levels: Floats, subband: Subband, rate: int, coarseness: float) -> Bools:
    """Return which blocks are cheaper as short frames, for the subband's signals [A, C, n] with these levels [A].

    All stems share the frames, so each has a vote. Its stronger of mid and side stands for it.
    """
    signs = np.where(np.einsum("an,an->a", stems[:, 0], stems[:, -1]) < 0, -1, 1)
    costs = np.zeros((2, len(subband.is_short)))
    for stem, sign, level in zip(stems, signs, levels, strict=True):
        signal = (stem[0] + np.float32(sign) * stem[-1]) * np.float32(0.5 / level)
        costs += [_sparsity_costs(signal, hop, subband, rate) for hop in subband.hops]
    savings = (costs[0] - costs[1]) / len(stems) - BIAS * np.log2(subband.hops[0] / subband.hops[1])
    for sign in (1, -1):
        if np.maximum(sign * savings, 0).sum() < LEAST_GAIN * max(coarseness, 1) ** LEAST_GAIN_EXPONENT:
            return np.full(len(savings), savings.sum() > 0)
    return savings > 0


def _sparsity_costs(signal: Floats, hop: int, subband: Subband, rate: int) -> Floats:
    """Return the mean of log(coefficient^2 + floor) in each block, in which every auditory filter counts alike.

    Energy that is smeared, in frequency or in time, lifts coefficients off the floor and so raises this.
    """
    (first, stop), blocks = subband.bins(hop), len(subband.is_short)
    frames = np.zeros(blocks * subband.hops[0] // hop, np.bool_)
    powers = np.square(switched.analyse(signal, frames, stop, stop)[0][:, first:])
    powers += np.float32(10 ** (FLOOR_DB / 10))
    weights = 1 / ((np.arange(first, stop) + 0.5) * rate / (2 * hop) + ERB_CORNER_HZ)
    return (np.log(powers, out=powers) @ (weights / weights.sum()).astype(np.float32)).reshape(blocks, -1).mean(axis=1)
