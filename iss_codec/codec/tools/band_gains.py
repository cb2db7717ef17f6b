"""Band gains bring each decoded stem to its true energy in every cell of a short-time Fourier transform.

A model of few components misses detail, noise has an energy of its own in each cell, and a long window smears both in
time. The encoder sees all three in its own decoding, and sends a level and a left-right balance for each cell. What the
gains add to the sum of the sources is taken back from them by a Wiener filter, so the sum stays the mixture.

Frame t has 2 hops of samples and is centred on sample t x hop. Sizes: S sources, C channels, T frames, B bands.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft

from iss_codec.codec.tools.posterior import invert
from iss_codec.dsp.lapped import window_halves
from iss_codec.support.arrays import Complexes, Floats, Ints
from iss_codec.support.jit import fast_leaf

DIVISIONS = 64
"""Of an octave of amplitude: the unit of a step."""
LOWEST_LEVEL, HIGHEST_LEVEL, WIDEST_BALANCE = -8.0, 2.0, 4.0
"""In octaves of amplitude."""
LEAK = 1 / 64
"""Of a source's power, added to both of its channels' in the filter, so that the filter stays well conditioned."""
_SAMPLES_AT_ONCE = 1 << 17
"""Over all rows. So few stay in the cache from one step to the next."""


@dataclass(frozen=True)
class BandGains:
    """The second index is 0 for the level and, in stereo, 1 for the balance."""

    hop: int
    edges: Ints  # [B + 1] from 0 to hop + 1
    steps: Ints  # [active stems, C, B] in 1 / DIVISIONS
    values: Ints  # [active stems, C, T, B] in steps


def frame_count(length: int, hop: int) -> int:
    return -(-length // hop) + 1


def band_powers(samples: Floats, hop: int, edges: Ints) -> Floats:
    """Return the mean power [S, C, T, B] in each cell of samples [S, C, n]. White noise has its variance there."""
    powers = np.empty((*samples.shape[:2], frame_count(samples.shape[-1], hop), len(edges) - 1))
    for frames, spectra in _spectra(samples, hop):
        powers[:, :, frames] = _covariances(spectra, edges)[:, : samples.shape[1]]
    return powers / (hop * np.diff(edges))


def apply_band_gains(samples: Floats, gains: BandGains) -> None:
    """Change the sources' samples [S, C, n] in place. A hidden source comes last, and has no gains of its own."""
    hop, (sources, channels, _) = gains.hop, samples.shape
    octaves = np.zeros((sources, 2, *gains.values.shape[2:]))
    octaves[: len(gains.values), :channels] = gains.values * (gains.steps[:, :, None] / DIVISIONS)
    levels = np.exp2(octaves[:, 0].clip(LOWEST_LEVEL, HIGHEST_LEVEL))
    balances = np.exp2(octaves[:, 1].clip(-WIDEST_BALANCE, WIDEST_BALANCE))
    tails, scratch = np.zeros((sources, channels, hop), np.float32), np.empty((3, 2 * hop + 2), np.float32)
    for frames, spectra in _spectra(samples, hop):
        cells = levels[:, frames].copy(), balances[:, frames].copy(), _covariances(spectra, gains.edges)
        _adjust(spectra.view(np.float32), gains.edges, *cells, scratch, np.empty((sources, 2), np.float32))
        blocks = scipy.fft.irfft(spectra, overwrite_x=True)
        _overlap_add(blocks, _window(hop), (frames.start - 1) * hop, tails, samples)


def _window(hop: int) -> Floats:
    upper, lower = window_halves(hop // 2, True)
    return np.concatenate([lower[::-1], upper, upper[::-1], lower])


def _spectra(samples: Floats, hop: int) -> Iterator[tuple[slice, Complexes]]:
    """Yield a few frames at a time, with their spectra [S, C, frames, hop + 1]."""
    (sources, channels, length), window = samples.shape, _window(hop)
    total, count = frame_count(length, hop), max(_SAMPLES_AT_ONCE // (sources * channels * hop), 4)
    for first in range(0, total, count):
        blocks = np.empty((sources, channels, min(count, total - first), 2 * hop), np.float32)
        _cut_frames(samples, window, (first - 1) * hop, blocks)
        yield slice(first, first + blocks.shape[2]), scipy.fft.rfft(blocks, overwrite_x=True)


def _covariances(spectra: Complexes, edges: Ints) -> Floats:
    """Return the sums of (|left|^2, |right|^2, real(left right*)) in each cell, [S, 3, frames, B]."""
    sums = np.empty((len(spectra), 3, spectra.shape[2], len(edges) - 1))
    _sum_products(spectra.view(np.float32), edges, sums)
    return sums


@fast_leaf
def _cut_frames(samples: Floats, window: Floats, start: int, out: Floats) -> None:
    sources, channels, frames, size = out.shape
    for s in range(sources):
        for c in range(channels):
            for t in range(frames):
                origin, row = start + t * (size // 2), out[s, c, t]
                first, stop = max(-origin, 0), min(samples.shape[2] - origin, size)
                if first or stop < size:
                    for n in range(size):
                        row[n] = 0
                for n in range(np.uint64(first), np.uint64(max(stop, 0))):
                    row[n] = window[n] * samples[s, c, np.uint64(origin + np.int64(n))]


@fast_leaf
def _overlap_add(blocks: Floats, window: Floats, start: int, tails: Floats, out: Floats) -> None:
    """Write the hop that each frame completes. Its second half waits in `tails`, so no later frame reads a result."""
    sources, channels, frames, size = blocks.shape
    hop = size // 2
    for s in range(sources):
        for c in range(channels):
            for t in range(frames):
                origin, block, tail = start + t * hop, blocks[s, c, t], tails[s, c]
                for n in range(min(out.shape[2] - origin, hop) if origin >= 0 else 0):
                    out[s, c, np.uint64(origin + n)] = tail[n] + window[n] * block[n]
                for n in range(hop):
                    tail[n] = window[np.uint64(hop + n)] * block[np.uint64(hop + n)]


@fast_leaf
def _sum_products(spectra: Floats, edges: Ints, sums: Floats) -> None:
    sources, channels, frames, _ = spectra.shape
    for s in range(sources):
        for t in range(frames):
            left, right = spectra[s, 0, t], spectra[s, channels - 1, t]
            for b in range(len(edges) - 1):
                xx = yy = xy = 0.0
                for n in range(np.uint64(2 * edges[b]), np.uint64(2 * edges[b + 1])):
                    x, y = np.float64(left[n]), np.float64(right[n])
                    xx, yy, xy = xx + x * x, yy + y * y, xy + x * y
                sums[s, 0, t, b], sums[s, 1, t, b], sums[s, 2, t, b] = xx, yy, xy


@fast_leaf
def _adjust(
    spectra: Floats, edges: Ints, levels: Floats, balances: Floats, sums: Floats, scratch: Floats, gains: Floats
) -> None:
    """Replace each source's bins Y by G Y + R (sum R)^-1 sum (Y - G Y), where R is its covariance after the gains:

        G = level (balance, 1 / balance) sqrt((xx + yy) / (xx balance^2 + yy / balance^2))

    Mono has both channels alike. `sums` is spoilt.
    """
    sources, channels, frames, _ = spectra.shape
    last, excess_x, excess_y = channels - 1, scratch[0], scratch[1]
    for t in range(frames):
        for b in range(len(edges) - 1):
            first, stop = np.uint64(2 * edges[b]), np.uint64(2 * edges[b + 1])
            mxx = mxy = myy = 0.0
            is_changed = False
            for s in range(sources):
                xx, yy, xy, k = sums[s, 0, t, b], sums[s, 1, t, b], sums[s, 2, t, b], balances[s, t, b]
                level = levels[s, t, b] * np.sqrt((xx + yy + 1e-200) / (xx * k * k + yy / (k * k) + 1e-200))
                gx, gy = level * k, level / k
                xx, yy, xy = gx * gx * xx, gy * gy * yy, gx * gy * xy
                xx, yy = xx + (LEAK * (xx + yy) + 1e-100), yy + (LEAK * (xx + yy) + 1e-100)
                gains[s, 0], gains[s, 1], sums[s, 0, t, b], sums[s, 1, t, b], sums[s, 2, t, b] = gx, gy, xx, yy, xy
                mxx, mxy, myy, is_changed = mxx + xx, mxy + xy, myy + yy, is_changed or levels[s, t, b] != 1 or k != 1
            if not is_changed:
                continue
            mxx, mxy, myy = invert(mxx, mxy, myy)
            for n in range(first, stop):
                excess_x[n] = excess_y[n] = 0
            for s in range(sources):
                left, right = spectra[s, 0, t], spectra[s, last, t]
                fx, fy = np.float32(1) - gains[s, 0], np.float32(1) - gains[s, 1]
                for n in range(first, stop):
                    excess_x[n] += fx * left[n]
                    excess_y[n] += fy * right[n]
            for s in range(sources):
                xx, yy, xy = sums[s, 0, t, b], sums[s, 1, t, b], sums[s, 2, t, b]
                for c in range(channels):
                    p, q = (xy, yy) if c else (xx, xy)
                    row, gain = spectra[s, c, t], gains[s, c]
                    wx, wy = np.float32(p * mxx + q * mxy), np.float32(p * mxy + q * myy)
                    for n in range(first, stop):
                        row[n] = gain * row[n] + wx * excess_x[n] + wy * excess_y[n]
