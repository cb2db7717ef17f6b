"""Choosing a source's axes in the stereo plane, and measuring its power along them."""

import numpy as np

from iss_codec.codec.format.grid import Grid
from iss_codec.codec.tools.posterior import ANGLE_STEPS, CENTRE_ANGLE, directions
from iss_codec.support.arrays import Floats, Ints

ANGLE_NATS = 10.0
CLEAR = 30.0
"""The power, over the water level, from which a cell counts fully towards a direction."""


def group_sums(values: Floats, groups: Ints) -> Floats:
    """Sum values [F] within each group of bands. groups: [F], the group of each band."""
    return np.bincount(groups, values).astype(np.float64)


def choose_angles(covariance: Floats, grid: Grid, groups: Ints) -> Ints:
    """Return each group's principal direction, or the previous group's where a change would not pay for its bits.

    covariance is in units of the water level. Turning an axis by d moves (l1 - l2) sin^2 d between the eigenvalues.
    """
    angles = np.full(groups[-1] + 1, CENTRE_ANGLE)
    if grid.channels == 1:
        return angles
    xx, xy, yy = covariance
    weights = np.diff(grid.edges) / (xx + yy + CLEAR)
    total, difference, cross = (group_sums((weights * part).sum(axis=0), groups) for part in (xx + yy, xx - yy, 2 * xy))
    noise = group_sums((weights * np.minimum(xx + yy, 1)).sum(axis=0), groups) + 1e-9
    gap, best = np.hypot(difference, cross), np.arctan2(cross, difference) / 2
    major, minor = (total + gap) / 2 + noise, np.maximum(total - gap, 0) / 2 + noise
    code, held = CENTRE_ANGLE, np.pi / 4
    for group in range(len(angles)):
        moved = gap[group] * np.sin(best[group] - held) ** 2
        if total[group] / 2 * np.log((1 + moved / minor[group]) * (1 - moved / major[group])) > ANGLE_NATS:
            held = best[group]
            code = round(ANGLE_STEPS / 2 * (1 + np.sin(held) / (np.cos(held) + abs(np.sin(held))))) % ANGLE_STEPS
        angles[group] = code
    return angles


def axis_powers(covariance: Floats, angles: Ints, channels: int) -> Floats:
    """Return a^T R a for each axis a, [C, T, F]. angles: [F]."""
    xx, xy, yy = covariance
    return np.maximum([x * x * xx + 2 * x * y * xy + y * y * yy for x, y in directions(angles, channels)], 0)
