"""The STFT of the mastering chain, interpolation over its bins, and mid/side."""

import numpy as np

from iss_codec.dsp.stft import istft, stft
from iss_codec.support.arrays import Complexes, Floats, Ints


def to_frames(samples: Floats, hop: int) -> Complexes:
    """Return the frames [..., n / hop - 1, hop + 1] that lie wholly within samples [..., n], where hop divides n."""
    return stft(samples, 2 * hop, hop).swapaxes(-1, -2)[..., 1:-1, :]


def from_frames(frames: Complexes) -> Floats:
    """Return the samples [..., (T - 1) hop] that two of the frames [..., T, hop + 1] cover."""
    hop = frames.shape[-1] - 1
    return istft(frames.swapaxes(-1, -2), 2 * hop, hop, (frames.shape[-2] - 1) * hop)


def power(values: Complexes) -> Floats:
    return np.square(values.real) + np.square(values.imag)


def hat_functions(knots: Ints, bins: Ints) -> Floats:
    """Return the basis [knots, bins] with which `values @ basis` interpolates linearly between values at the knots."""
    return np.array([np.interp(bins, knots, one) for one in np.eye(len(knots))], np.float32)


def mid_and_side(stems: Floats) -> Floats:
    """Turn stereo [..., 2, n] into (left + right) / 2 and (left - right) / 2. Mono stays as it is."""
    if stems.shape[-2] == 1:
        return stems
    left, right = stems[..., 0, :], stems[..., 1, :]
    return np.stack([left + right, left - right], axis=-2) / 2
