"""The Gaussian prior that the factors stand for: a variance and a direction for each axis of each source.

The K = sources x C axes are numbered source by source. All of this is bit-exact.
"""

from collections.abc import Sequence

import numpy as np

from iss_codec.model.scale import ENVELOPE_DIVISIONS, FLOOR_DIVISIONS, SCALE_DIVISIONS, from_code
from iss_codec.model.structure import ANGLE_STEPS, CENTRE_ANGLE, GROUPS, BinaryFactors, Factors, Grid, LevelFactors
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import exact


def directions(angles: Ints, channels: int) -> Floats:
    """Return unit vectors [C axes, 2, len(angles)]: (h - |a - h|, a - h) normalised, then its perpendicular.

    h is half of ANGLE_STEPS, so a = h is left, CENTRE_ANGLE is the middle and 0 is right. Mono is (1, 0).
    """
    if channels == 1:
        return np.stack([np.ones(len(angles)), np.zeros(len(angles))])[None]
    right = angles.astype(np.float64) - ANGLE_STEPS // 2
    left = ANGLE_STEPS // 2 - np.abs(right)
    norm = np.sqrt(left * left + right * right)
    return np.array([[left / norm, right / norm], [-right / norm, left / norm]])


def axes(sources: Sequence[Factors], grid: Grid) -> Floats:
    """Return every axis's direction, [K, 2, F]."""
    centre = np.full(GROUPS, CENTRE_ANGLE)
    angles = [source.angles if isinstance(source, LevelFactors) else centre for source in sources]
    return np.concatenate([directions(angle[grid.group_of_band], grid.channels) for angle in angles])


def envelope_gains(envelope: Ints, grid: Grid) -> Floats:
    """Return an envelope's gain in each frame, [T]."""
    return from_code(envelope, ENVELOPE_DIVISIONS)[grid.block_of_frame]


def dequantise(source: Factors, grid: Grid) -> tuple[Floats, Floats]:
    """Return bases [I, C, F] and gains [I, T] whose products are magnitudes."""
    bases, gains = source.bases.astype(np.float64), source.gains.astype(np.float64)
    if isinstance(source, BinaryFactors):
        return np.repeat(bases[:, None], grid.channels, axis=1), gains
    scales = from_code(source.scales, SCALE_DIVISIONS)
    return bases * bases * scales[:, None, None], gains * gains * envelope_gains(source.envelope, grid)


def floor_magnitudes(source: LevelFactors, grid: Grid) -> Floats:
    """Return the floor under the components, [T, C, F]."""
    magnitudes = np.zeros((grid.frames, grid.channels, grid.bands))
    floors = from_code(source.floors, FLOOR_DIVISIONS)[grid.group_of_band]
    magnitudes[:, 0] = envelope_gains(source.envelope, grid)[:, None] * floors
    return magnitudes


@exact
def add_components(magnitudes: Floats, bases: Floats, gains: Floats) -> None:
    """magnitudes[t, c, f] += gains[i, t] bases[i, c, f], one component after another."""
    for t in range(len(magnitudes)):
        for i in range(len(gains)):
            gain = gains[i, t]
            if gain != 0:
                for c in range(bases.shape[1]):
                    for f in range(bases.shape[2]):
                        magnitudes[t, c, f] += gain * bases[i, c, f]


def add_leak(magnitudes: Floats, leaks: Ints, grid: Grid) -> Floats:
    """Return m_c + 2 ** -leak m_(other axis) for magnitudes [T, C, F].

    No real stem lies exactly on one axis. A model that says so makes the Wiener filter invert a near-singular matrix.
    """
    if grid.channels == 1:
        return magnitudes
    return magnitudes + np.ldexp(1.0, -leaks)[grid.group_of_band] * magnitudes[:, ::-1]


def source_magnitudes(source: Factors, bases: Floats, gains: Floats, grid: Grid) -> Floats:
    """Return leak(floor + sum_i gain_i basis_i), [T, C, F]. Binary factors have neither floor nor leak."""
    if isinstance(source, BinaryFactors):
        magnitudes: Floats = np.zeros((grid.frames, grid.channels, grid.bands))
        add_components(magnitudes, bases, gains)
        return magnitudes
    magnitudes = floor_magnitudes(source, grid)
    add_components(magnitudes, bases, gains)
    return add_leak(magnitudes, source.leaks, grid)


def variances(sources: Sequence[Factors], grid: Grid, factors: Sequence[tuple[Floats, Floats]] | None = None) -> Floats:
    """Return the squared magnitudes [T, K, F], from the transmitted factors or from refined ones in their place."""
    factors = factors or [dequantise(source, grid) for source in sources]
    parts = [source_magnitudes(source, *pair, grid) for source, pair in zip(sources, factors, strict=True)]
    magnitudes = np.concatenate(parts, axis=1)
    return np.square(magnitudes, out=magnitudes)
