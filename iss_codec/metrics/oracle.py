"""Splitting a signal among stems by their power: the oracle Wiener filter and the mixture correction."""

import numpy as np

from iss_codec.support.arrays import Floats
from iss_codec.support.signal import ArraySignal

WINDOW = 4096
"""Samples in the Hann window, which overlaps by half: 93 ms at 44.1 kHz, as in Rohlfing and Becker."""

BLOCK = 64 * WINDOW


def oracle(stems: Floats, mixture: Floats) -> Floats:
    """Return the oracle Wiener estimates [J, C, n] from the true stems [J, C, n] and the mixture [C, n]."""
    return share(mixture, stems)


def corrected(estimates: Floats, mixture: Floats) -> Floats:
    """Return estimates [J, C, n] that sum to the mixture [C, n], with the difference shared out by their power."""
    result = share(mixture - estimates.sum(axis=0), estimates)
    result += estimates
    return result


def share(signal: Floats, guides: Floats) -> Floats:
    """Return Y_j = X |G_j|^2 / sum_k |G_k|^2 in each STFT cell, as float32 [J, C, n].

    X is the signal [C, n] and G are the guides [J, C, n]. A cell where every guide is silent is split equally.
    """
    length = signal.shape[-1]
    sources = [ArraySignal(samples, rate=1) for samples in (signal, *guides)]
    shares = np.empty(guides.shape, np.float32)
    for start in range(0, length, BLOCK):
        stop = min(start + BLOCK, length)
        block = np.stack([source.read(start - WINDOW, stop + WINDOW) for source in sources])
        shares[..., start:stop] = _share_block(block[0], block[1:])[..., WINDOW : WINDOW + stop - start]
    return shares


def _share_block(signal: Floats, guides: Floats) -> Floats:
    from scipy.signal import istft, stft

    power = np.square(np.abs(stft(guides, nperseg=WINDOW)[2]), dtype=np.float64)
    total = power.sum(axis=0)
    masks = np.divide(power, total, out=np.full_like(power, 1 / len(guides)), where=total > 0)
    return istft(masks.astype(np.float32) * stft(signal, nperseg=WINDOW)[2], nperseg=WINDOW)[1]
