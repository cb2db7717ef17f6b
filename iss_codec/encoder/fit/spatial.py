"""A source's spatial axes, and its magnitudes along them."""

import numpy as np

from iss_codec.model.prior import directions
from iss_codec.model.structure import ANGLE_STEPS, CENTRE_ANGLE, GROUPS, MAX_LEAK, Grid
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import fast

ANGLE_NATS = 10.0
LEAK_SHARE = 0.6
HOLD = 0.8
CLEAR = 30.0
"""The power, over the water level, from which a cell counts fully towards a direction."""


def covariances(spectrum: Floats, grid: Grid) -> Floats:
    """Return the means of (left^2, left right, right^2) in each cell, [3, T, F], of a spectrum [2, C, T, hop]."""
    sums = np.zeros((3, grid.frames, grid.bands))
    _add_products(spectrum, grid.edges, sums)
    return sums / (2 * np.diff(grid.edges))


@fast
def _add_products(spectrum: Floats, edges: Ints, sums: Floats) -> None:
    last = spectrum.shape[1] - 1
    for t in range(spectrum.shape[2]):
        for f in range(len(edges) - 1):
            xx = xy = yy = 0.0
            for n in range(np.uint64(edges[f]), np.uint64(edges[f + 1])):
                for part in range(2):
                    x, y = np.float64(spectrum[part, 0, t, n]), np.float64(spectrum[part, last, t, n])
                    xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
            sums[0, t, f], sums[1, t, f], sums[2, t, f] = xx, xy, yy


def group_sums(values: Floats, grid: Grid) -> Floats:
    """Sum values [F] within each group of bands."""
    return np.bincount(grid.group_of_band, values, GROUPS).astype(np.float64)


def choose_angles(covariance: Floats, grid: Grid) -> Ints:
    """Return each group's principal direction, or the last group's where a change would not pay for its bits.

    covariance is in units of the water level. Turning an axis by d moves (l1 - l2) sin^2 d between the eigenvalues.
    """
    angles = np.full(GROUPS, CENTRE_ANGLE)
    if grid.channels == 1:
        return angles
    xx, xy, yy = covariance
    weights = np.diff(grid.edges) / (xx + yy + CLEAR)
    total, difference, cross = (group_sums((weights * part).sum(axis=0), grid) for part in (xx + yy, xx - yy, 2 * xy))
    noise = group_sums((weights * np.minimum(xx + yy, 1)).sum(axis=0), grid) + 1e-9
    gap, best = np.hypot(difference, cross), np.arctan2(cross, difference) / 2
    major, minor = (total + gap) / 2 + noise, np.maximum(total - gap, 0) / 2 + noise
    code, held = CENTRE_ANGLE, np.pi / 4
    for group in range(GROUPS):
        moved = gap[group] * np.sin(best[group] - held) ** 2
        if total[group] / 2 * np.log((1 + moved / minor[group]) * (1 - moved / major[group])) > ANGLE_NATS:
            held = best[group]
            code = round(ANGLE_STEPS / 2 * (1 + np.sin(held) / (np.cos(held) + abs(np.sin(held))))) % ANGLE_STEPS
        angles[group] = code
    return angles


def axis_magnitudes(covariance: Floats, angles: Ints, grid: Grid) -> Floats:
    """Return sqrt(a^T R a) for each axis a, float32 [C, T, F]."""
    xx, xy, yy = covariance
    axes = directions(angles[grid.group_of_band], grid.channels)
    return np.sqrt(np.maximum([x * x * xx + 2 * x * y * xy + y * y * yy for x, y in axes], 0)).astype(np.float32)


def choose_leaks(magnitudes: Floats, grid: Grid) -> Ints:
    """Return each group's leak: a little under the usual ratio of the weaker axis to the stronger."""
    if grid.channels == 1:
        return np.zeros(GROUPS, np.int32)
    stronger, weaker = magnitudes.max(axis=0) + 1e-9, magnitudes.min(axis=0) + 1e-9
    weights = np.minimum(stronger, 2) ** 2
    octaves = (weights * np.log2(stronger / (LEAK_SHARE * weaker))).sum(axis=0)
    return hold(np.clip(group_sums(octaves, grid) / group_sums(weights.sum(axis=0), grid), 1, MAX_LEAK))


def hold(values: Floats) -> Ints:
    """Round a series, repeating the last result while it is within HOLD: a repeat is the cheapest thing to code."""
    codes = np.rint(values).astype(np.int32)
    for n in range(1, len(codes)):
        if abs(values[n] - codes[n - 1]) < HOLD:
            codes[n] = codes[n - 1]
    return codes
