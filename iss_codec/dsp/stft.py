"""The short-time Fourier transform with a sine window, and its inverse.

Frame t covers the samples from (t + 1) * hop - window_length up to (t + 1) * hop, with silence outside the signal.
Every frame that touches the signal is kept, so the edges are reconstructed as well as the middle.
"""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from iss_codec.support.arrays import Complexes, Floats


def sine_window(length: int) -> Floats:
    """Return w[n] = sin(pi (n + 1/2) / length) as float32."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / length).astype(np.float32)


def frame_count(length: int, window_length: int, hop: int) -> int:
    """Return the number of frames in the transform of `length` samples: at least one."""
    if not 1 <= hop <= window_length:
        raise ValueError(f"the hop is {hop}; it must be from 1 to the window length, {window_length}")
    return max(1, (length + window_length - 1) // hop)


def stft(samples: Floats, window_length: int, hop: int) -> Complexes:
    """Transform samples [..., n] to complex64 [..., window_length // 2 + 1, T], without scaling."""
    length = samples.shape[-1]
    lead = window_length - hop
    padded = np.zeros((*samples.shape[:-1], lead + frame_count(length, window_length, hop) * hop), np.float32)
    padded[..., lead : lead + length] = samples
    frames = sliding_window_view(padded, window_length, axis=-1)[..., ::hop, :]
    return scipy.fft.rfft(frames * sine_window(window_length), axis=-1).swapaxes(-1, -2)


def istft(spectrum: Complexes, window_length: int, hop: int, length: int) -> Floats:
    """Return the float32 samples [..., length] whose transform is nearest to spectrum [..., F, T]."""
    expected = (window_length // 2 + 1, frame_count(length, window_length, hop))
    if spectrum.shape[-2:] != expected:
        raise ValueError(f"the spectrum has shape {spectrum.shape[-2:]}; {length} samples need {expected}")
    frames = scipy.fft.irfft(spectrum.swapaxes(-1, -2), window_length, axis=-1)
    frames *= _synthesis_window(window_length, hop)
    lead = window_length - hop
    return _overlap_add(frames, hop)[..., lead : lead + length]


def _synthesis_window(window_length: int, hop: int) -> Floats:
    """Return w[n] / sum_k w[n + k hop]^2, the least-squares dual of the analysis window."""
    window = sine_window(window_length)
    phase = np.arange(window_length) % hop
    return (window / np.bincount(phase, window**2)[phase]).astype(np.float32)


def _overlap_add(frames: Floats, hop: int) -> Floats:
    """Add frames [..., T, window_length], each one hop after the last."""
    *batch, count, window_length = frames.shape
    starts = range(0, window_length, hop)
    blocks = np.zeros((*batch, count + len(starts) - 1, hop), np.float32)
    for shift, start in enumerate(starts):
        piece = frames[..., start : start + hop]
        blocks[..., shift : shift + count, : piece.shape[-1]] += piece
    return blocks.reshape(*batch, blocks.shape[-2] * hop)
