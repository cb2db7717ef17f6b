"""The orthonormal MDCT with block switching (Edler, 1989), with the Vorbis window.

The signal is a row of blocks, and each is one long frame or several short ones. Two long frames overlap fully, and
every other boundary has the overlap of the short frames.
"""

import numpy as np

from iss_codec.dsp.lapped import COSINE, fold, type_four
from iss_codec.support.arrays import Bools, Floats


def analyse(samples: Floats, is_short: Bools, long: int, short: int) -> tuple[Floats, Floats]:
    """Return the long frames [..., T, long] and the short ones [..., T', short] of samples [..., n], padded with 0."""
    *leading, length = samples.shape
    padded = np.empty((*leading, len(is_short) * long), np.float32)
    padded[..., :length], padded[..., length:] = samples, 0
    _fold_boundaries(padded, is_short, long, short, COSINE)
    blocks = padded.reshape(*leading, -1, long)
    longs, shorts = (blocks.compress(chosen, axis=-2) for chosen in (~is_short, is_short))
    return type_four(longs), type_four(shorts.reshape(*leading, -1, short))


def synthesise(longs: Floats, shorts: Floats, is_short: Bools) -> Floats:
    """Invert `analyse`, to samples [..., blocks x long]. The coefficients may be spoilt."""
    *leading, _, long = longs.shape
    blocks = np.empty((*leading, len(is_short), long), np.float32)
    blocks[..., ~is_short, :], blocks[..., is_short, :] = (
        type_four(longs),
        type_four(shorts).reshape(*leading, -1, long),
    )
    samples = blocks.reshape(*leading, -1)
    _fold_boundaries(samples, is_short, long, shorts.shape[-1], -COSINE)
    return samples


def _fold_boundaries(samples: Floats, is_short: Bools, long: int, short: int, polarity: int) -> None:
    starts = np.arange(len(is_short)) * long
    is_narrow = is_short[1:] | is_short[:-1]
    within = (starts[is_short, None] + np.arange(short, long, short)).ravel()
    fold(samples, starts[1:][~is_narrow], long // 2, polarity, vorbis=True)
    fold(samples, np.concatenate([starts[1:][is_narrow], within]), short // 2, polarity, vorbis=True)
