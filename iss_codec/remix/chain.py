"""The mastering chain: from a section of the delivered stems to those stems as they sound in the master.

Each stem is delayed, filtered and faded as the header says. The decoder then estimates the master's dynamics from the
master itself, and shares the residual among the stems (bitstream_spec.md, The master). Every step reads a fixed
distance ahead and back, so sections are independent. Sizes: J stems, C channels, T frames, n samples.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from iss_codec.dsp.gain import least_squares_gain
from iss_codec.remix.chunk import FADER_UNIT, REGULARISATIONS, RESIDUAL_LIMITS, MasterGrid, Mastering
from iss_codec.remix.frames import from_frames, hat_functions, mid_and_side, power, to_frames
from iss_codec.support.arrays import Complexes, Floats

MARGIN = 4
"""Hops on each side of a section that its result depends on."""
BLIND_RADIUS = 2
BLIND_REGULARISATION = 0.25
BLIND_CHOICES = 2, 1
"""The regularisation and residual limit, as indices, for a file without a mastering chunk."""


def master_section(
    grid: MasterGrid, mastering: Mastering | None, first: int, stems: Floats, master: Floats, mix: Floats
) -> Floats:
    """Return the mixes [lanes, C, n] of the mastered stems, with the gains `mix` [lanes, J].

    stems [J, C, n + 2 MARGIN hop] and master [C, the same] start MARGIN hops before the centre of frame `first`.
    """
    shaped = shape(grid, mastering, first, stems) if mastering else _shape_blindly(grid, stems, master)
    choices = (mastering.regularisation, mastering.residual_limit) if mastering else BLIND_CHOICES
    return follow_dynamics(grid, shaped, trim(master, (MARGIN - 1) * grid.hop), *choices, mix)


def trim(samples: Floats, margin: int) -> Floats:
    return samples[..., margin : samples.shape[-1] - margin]


def shape(grid: MasterGrid, mastering: Mastering, first: int, stems: Floats) -> Floats:
    """Return the stems delayed, filtered and faded, with one hop of the margin left on each side."""
    margin, curves = (MARGIN - 2) * grid.hop, hat_functions(grid.knots, np.arange(grid.hop + 1))
    length, shaped = stems.shape[-1] - 2 * margin, []
    frames = np.clip(np.arange(length // grid.hop - 1) + first - 1, 0, mastering.faders.shape[1] - 1)
    for stem, delay, gains, faders in zip(stems, mastering.delays, mastering.gains, mastering.faders, strict=True):
        inputs = to_frames(mid_and_side(stem[:, margin - delay :][:, :length]), grid.hop)
        outputs = ((gains @ curves)[:, :, None] * inputs).sum(axis=1)
        shaped.append(from_frames(outputs * (faders[frames, None] / np.float32(FADER_UNIT))))
    return np.array(shaped)


def _shape_blindly(grid: MasterGrid, stems: Floats, master: Floats) -> Floats:
    """Shape the stems without a chunk: all get the slowly changing filter from their sum to the master."""
    frames = to_frames(stems, grid.hop)
    gains = band_gains(to_frames(master, grid.hop), frames.sum(axis=0), BLIND_REGULARISATION, BLIND_RADIUS, phase=True)
    return from_frames(frames[..., BLIND_RADIUS:-BLIND_RADIUS, :] * gains)


def follow_dynamics(
    grid: MasterGrid, shaped: Floats, master: Floats, regularisation: int, residual_limit: int, mix: Floats
) -> Floats:
    """Apply the master's short-time band gains, share out the residual, and mix. The margin is then used up."""
    stems, target = (to_frames(trim(part, grid.hop - grid.short_hop), grid.short_hop) for part in (shaped, master))
    if (weight := REGULARISATIONS[regularisation]) is not None:
        stems *= band_gains(target, stems.sum(axis=0), weight)
    if residual_limit:
        residual = target - stems.sum(axis=0)
        for stem, share in zip(stems, shares(stems, residual, RESIDUAL_LIMITS[residual_limit]), strict=True):
            stem += share * residual
    return from_frames(mix_down(mix, stems))


def mix_down(mix: Floats, stems: np.ndarray) -> np.ndarray:
    """Return `mix` [lanes, J] times stems [J, ...]. Unlike BLAS, it gives a lane the same bits among any others."""
    lanes = np.zeros((len(mix), *stems.shape[1:]), stems.dtype)
    for lane, stem in zip(*np.nonzero(mix), strict=True):
        lanes[lane] += np.float32(mix[lane, stem]) * stems[stem]
    return lanes


@lru_cache(maxsize=8)
def _octaves(hop: int) -> Floats:
    """Return the hat functions [bands, hop + 1] of the octave bands."""
    return hat_functions(np.array([0, *(1 << bit for bit in range(1, hop.bit_length()))]), np.arange(hop + 1))


def regularised_gain(a: Floats, b: np.ndarray, c: Floats, regularisation: float) -> np.ndarray:
    """Return the gain from u to y, given sums a of |u|^2, b of y conj(u) and c of |y|^2.

        g = (b + e) / (a + e),   e = regularisation * (c - |b|^2 / a)

    The energy that plain least squares leaves unexplained pulls g towards 1, so that an instrument without a stem is
    not taken for a gain.
    """
    e = regularisation * np.maximum(c - np.abs(b) ** 2 / np.where(a > 0, a, 1), 0)
    return least_squares_gain(b, a, e)


def band_gains(
    master: Complexes, total: Complexes, regularisation: float, radius: int = 0, phase: bool = False
) -> Complexes:
    """Return the gain [T - 2 radius, bins] from `total` to `master`, both [C, T, bins], estimated in octave bands.

    Each frame's sums include `radius` frames on each side. The gain is real unless `phase` is set.
    """
    bands, cross = _octaves(master.shape[-1] - 1), (master * total.conj()).sum(axis=0)

    def summed(cells: Floats) -> Floats:
        return sliding_window_view(cells @ bands.T.astype(np.float64), 2 * radius + 1, axis=0).sum(axis=-1)

    a, c = summed(power(total).sum(axis=0)), summed(power(master).sum(axis=0))
    b = summed(cross.real) + 1j * summed(cross.imag) if phase else summed(cross.real)
    return regularised_gain(a, b, c, regularisation).astype(np.complex64 if phase else np.float32) @ bands


def shares(stems: Complexes, residual: Complexes, residual_limit: float) -> Floats:
    """Return each stem's share [J, T, bins] of the residual [C, T, bins], given the stems [J, C, T, bins].

        w_j = p_j / max(sum of p, |residual|^2 / residual_limit),   p_j = |stem j|^2

    A stem's error is taken to grow with its power. A residual too loud to be such an error stays in the rest.
    """
    powers = power(stems).sum(axis=1)
    divisor = np.maximum(powers.sum(axis=0), power(residual).sum(axis=0) / residual_limit)
    powers /= np.where(divisor > 0, divisor, 1)
    return powers
