"""The orthonormal MDCT and its sine twin, the MDST, as folding followed by a type-IV transform.

Together the two are a short-time Fourier transform with a window of two hops and 50 % overlap (Malvar's modulated
complex lapped transform): the MDCT is its real part and the MDST its negated imaginary part.
"""

from functools import cache

import numpy as np
from scipy import fft

from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import fast_leaf

COSINE, SINE = 1, -1


@cache
def window_halves(overlap: int, vorbis: bool) -> tuple[Floats, Floats]:
    """Return (sin a_i, cos a_i): a window's slope, seen from its midpoint, upwards and downwards.

    The sine window has a_i = pi/4 (1 + (i + 1/2) / overlap). The Vorbis window has pi/2 sin^2 of that, and leaks less.
    """
    angle = np.pi / 4 * (1 + (np.arange(overlap) + 0.5) / overlap)
    if vorbis:
        angle = np.pi / 2 * np.sin(angle) ** 2
    return np.sin(angle).astype(np.float32), np.cos(angle).astype(np.float32)


@fast_leaf
def _rotate(rows: Floats, boundaries: Ints, near: Floats, far: Floats, mirrored: Floats) -> None:
    """The loops are apart so that each one vectorises."""
    overlap = len(near)
    for index in range(len(rows)):
        for boundary in boundaries:
            after, before = rows[index, boundary : boundary + overlap], rows[index, boundary - overlap : boundary]
            for i in range(overlap):
                mirrored[i] = before[np.uint64(overlap - 1 - i)]
            for i in range(overlap):
                right, left = after[i], mirrored[i]
                after[i] = near[i] * right + far[i] * left
                mirrored[i] = near[i] * left - far[i] * right
            for i in range(overlap):
                before[i] = mirrored[np.uint64(overlap - 1 - i)]


def fold(samples: Floats, boundaries: range | Ints, overlap: int, polarity: int, vorbis: bool = False) -> None:
    """Rotate, in place, each pair of samples mirrored about a boundary b, for i < overlap.

        x[b + i]     <- sin a_i x[b + i]     + polarity cos a_i x[b - 1 - i]
        x[b - 1 - i] <- sin a_i x[b - 1 - i] - polarity cos a_i x[b + i]

    samples: contiguous float32 [..., n]. The opposite polarity undoes it.
    """
    near, far = window_halves(overlap, vorbis)
    rows = samples.reshape(-1, samples.shape[-1])
    _rotate(rows, np.asarray(boundaries, np.int64), near, far * np.float32(polarity), np.empty_like(near))


def analyse(samples: Floats, hop: int, polarity: int = COSINE) -> Floats:
    """Transform samples [..., n], padded with zeros to whole frames, to coefficients [..., frames, hop]."""
    return _analyse(samples, hop, (polarity,))[0]


def synthesise(coefficients: Floats, polarity: int = COSINE, in_place: bool = False) -> Floats:
    """Invert `analyse`: [..., frames, hop] to [..., frames * hop]. `in_place` may spoil the coefficients."""
    *leading, frames, hop = coefficients.shape
    blocks = np.array(coefficients, np.float32, order="C", copy=None if in_place else True)
    samples = type_four(blocks, polarity).reshape(*leading, frames * hop)
    fold(samples, range(hop, frames * hop, hop), hop // 2, -polarity)
    return samples


def analyse_both(samples: Floats, hop: int) -> Floats:
    """Return the MDCT and the MDST of samples [..., n] as [2, ..., frames, hop]."""
    return _analyse(samples, hop, (COSINE, SINE))


def _analyse(samples: Floats, hop: int, polarities: tuple[int, ...]) -> Floats:
    *leading, length = samples.shape
    frames = -(-length // hop)
    parts = np.empty((len(polarities), *leading, frames, hop), np.float32)
    for part, polarity in zip(parts, polarities, strict=True):
        padded = part.reshape(*leading, frames * hop)
        padded[..., :length], padded[..., length:] = samples, 0
        fold(padded, range(hop, frames * hop, hop), hop // 2, polarity)
        if not np.may_share_memory(transformed := type_four(part, polarity), part):
            part[:] = transformed
    return parts


def synthesise_both(spectrum: Floats) -> Floats:
    """Invert `analyse_both` as c + w (s - c), where c and s are the two inverses. Averaging cancels their aliasing.

    w is 1/2 but for a straight ramp from 0 over the first and the last half hop. The MDST has the wrong symmetry at
    the ends, and would leave a click where two segments are unfolded.
    """
    samples, difference = synthesise(spectrum[0], COSINE), synthesise(spectrum[1], SINE)
    overlap = spectrum.shape[-1] // 2
    ramp = (np.arange(overlap, dtype=np.float32) + 0.5) / overlap
    difference -= samples
    difference[..., :overlap] *= ramp
    difference[..., -overlap:] *= ramp[::-1]
    difference *= 0.5
    samples += difference
    return samples


def type_four(blocks: Floats, polarity: int = COSINE) -> Floats:
    """Return the orthonormal DCT-IV or DST-IV along the last axis, which is its own inverse. It may work in place."""
    transform = fft.dct if polarity == COSINE else fft.dst
    return transform(blocks, type=4, norm="ortho", overwrite_x=True)
