"""The orthonormal MDCT and its sine twin, the MDST, as folding followed by a type-IV transform.

Together the two are a short-time Fourier transform with a window of two hops and 50 % overlap (Malvar's modulated
complex lapped transform): the MDCT is its real part and the MDST its negated imaginary part.
"""

from functools import cache

import numpy as np
from scipy import fft

from iss_codec.support.arrays import Floats
from iss_codec.support.jit import fast_leaf

COSINE, SINE = 1, -1


@cache
def _window(reach: int) -> tuple[Floats, Floats]:
    """Return (sin a_i, cos a_i) with a_i = pi/4 (1 + (i + 1/2) / reach): the sine window, seen from its midpoint."""
    angle = np.pi / 4 * (1 + (np.arange(reach) + 0.5) / reach)
    return np.sin(angle).astype(np.float32), np.cos(angle).astype(np.float32)


@fast_leaf
def _rotate(rows: Floats, first: int, stop: int, spacing: int, near: Floats, far: Floats, mirrored: Floats) -> None:
    """The loops are apart so that each one vectorises."""
    reach = len(near)
    for index in range(len(rows)):
        for boundary in range(first, stop, spacing):
            after, before = rows[index, boundary : boundary + reach], rows[index, boundary - reach : boundary]
            for i in range(reach):
                mirrored[i] = before[np.uint64(reach - 1 - i)]
            for i in range(reach):
                right, left = after[i], mirrored[i]
                after[i] = near[i] * right + far[i] * left
                mirrored[i] = near[i] * left - far[i] * right
            for i in range(reach):
                before[i] = mirrored[np.uint64(reach - 1 - i)]


def fold(samples: Floats, boundaries: range, reach: int, polarity: int) -> None:
    """Rotate, in place, each pair of samples mirrored about a boundary b, for i < reach.

        x[b + i]     <- sin a_i x[b + i]     + polarity cos a_i x[b - 1 - i]
        x[b - 1 - i] <- sin a_i x[b - 1 - i] - polarity cos a_i x[b + i]

    samples: contiguous float32 [..., n]. The opposite polarity undoes it.
    """
    near, far = _window(reach)
    rows = samples.reshape(-1, samples.shape[-1])
    _rotate(
        rows, boundaries.start, boundaries.stop, boundaries.step, near, far * np.float32(polarity), np.empty_like(near)
    )


def analyse(samples: Floats, hop: int, polarity: int = COSINE) -> Floats:
    """Transform samples [..., n], padded with zeros to whole frames, to coefficients [..., frames, hop]."""
    return _analyse(samples, hop, (polarity,))[0]


def synthesise(coefficients: Floats, polarity: int = COSINE, in_place: bool = False) -> Floats:
    """Invert `analyse`: [..., frames, hop] to [..., frames * hop]. `in_place` may spoil the coefficients."""
    *leading, frames, hop = coefficients.shape
    blocks = np.array(coefficients, np.float32, order="C", copy=None if in_place else True)
    samples = _type_four(blocks, polarity).reshape(*leading, frames * hop)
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
        if not np.may_share_memory(transformed := _type_four(part, polarity), part):
            part[:] = transformed
    return parts


def synthesise_both(spectrum: Floats) -> Floats:
    """Invert `analyse_both` as c + w (s - c), where c and s are the two inverses. Averaging cancels their aliasing.

    w is 1/2 but for a straight ramp from 0 over the first and the last half hop. The MDST has the wrong symmetry at
    the ends, and would leave a click where two segments are unfolded.
    """
    samples, difference = synthesise(spectrum[0], COSINE), synthesise(spectrum[1], SINE)
    reach = spectrum.shape[-1] // 2
    ramp = (np.arange(reach, dtype=np.float32) + 0.5) / reach
    difference -= samples
    difference[..., :reach] *= ramp
    difference[..., -reach:] *= ramp[::-1]
    difference *= 0.5
    samples += difference
    return samples


def _type_four(blocks: Floats, polarity: int) -> Floats:
    transform = fft.dct if polarity == COSINE else fft.dst
    return transform(blocks, type=4, norm="ortho", overwrite_x=True)
