"""The basis in which the Wiener filter's error is coded, and each coefficient's standard deviation. Bit-exact.

Each axis k, divided by its quantiser step, is a scalar source with variance v_k that enters the mixture through a
column a_k. The errors of the K axes sum to nothing in the mixture, so they lie in K - C dimensions. C axes serve as
pivots; each further one adds the orthonormal vector

    n = norm (e_k - sum_used (a_i . pull) e_i),  pull = G^-1 a_k,  G = sum_used a_i a_i^T,  norm = (1 + a_k . pull)^-1/2

and its coefficient is stored in slot k. Mono runs through the same 2 x 2 algebra with a dummy second channel.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import leaf, subroutine

ANGLE_STEPS = 1024
CENTRE_ANGLE = 3 * ANGLE_STEPS // 4
HIDDEN_STEP = 16.0
"""The hidden source's step over the largest stem's: nobody hears it, so its error has almost no weight."""
RIDGE = 2.0**-40
"""Added to the diagonal of a 2 x 2 matrix, relative to its trace, so that it always has an inverse."""
Real = TypeVar("Real", float, Floats)


class Posterior(NamedTuple):
    edges: Ints  # [F + 1]
    variances: Floats  # [T, K, F]
    axes: Floats  # [K, 2, F] unit directions
    steps: Floats  # [T, K, F], or [T, K, 1] where all bands share them
    deviations: Floats  # [T, K, F] in steps; 0 for a slot that is not coded
    order: Ints  # [T, F, K] axes in the order of use, pivots first
    vectors: Floats  # [T, F, K, 3] pull and norm, by place in the order
    coded: Ints  # [T, F] 1 where any slot is coded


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


def find_posterior(
    variances: Floats, axes: Floats, steps: Floats, edges: Ints, channels: int, least: float
) -> Posterior:
    """Return the basis of every cell. A slot whose variance, in squared steps, is under `least` is not coded."""
    frames, count, bands = variances.shape
    cells = frames, bands, count
    found = np.zeros(variances.shape), np.zeros(cells, np.uint8), np.zeros((*cells, 3)), np.zeros(cells[:2], np.uint8)
    _order_axes(variances, channels, least, axes, steps, *found, np.empty((4, count, bands)), np.empty((16, bands)))
    return Posterior(edges, variances, axes, steps, *found)


@subroutine
def invert(xx: Real, xy: Real, yy: Real) -> tuple[Real, Real, Real]:
    """Invert the symmetric matrix [[xx, xy], [xy, yy]] after adding the ridge."""
    ridge = (xx + yy) * RIDGE
    xx, yy = xx + ridge, yy + ridge
    scale = 1.0 / (xx * yy - xy * xy)
    return yy * scale, -xy * scale, xx * scale


@subroutine
def quadratic(xx: float, xy: float, yy: float, x: float, y: float) -> float:
    """Return (x, y) [[xx, xy], [xy, yy]] (x, y)^T."""
    return x * (xx * x + xy * y) + y * (xy * x + yy * y)


@subroutine
def accumulate(matrices: Floats, f: int, weight: float, x: float, y: float) -> None:
    """Add weight (x, y)^T (x, y) to the symmetric matrix of band f, among matrices [3, F]."""
    matrices[0, f] += weight * x * x
    matrices[1, f] += weight * x * y
    matrices[2, f] += weight * y * y


@leaf
def _order_axes(
    variances: Floats,
    channels: int,
    least: float,
    axes: Floats,
    steps: Floats,
    deviations: Floats,
    order: Ints,
    vectors: Floats,
    coded: Ints,
    by_axis: Floats,
    by_band: Floats,
) -> None:
    """Order the axes of every cell greedily, and find each coefficient's standard deviation.

    The first pivot has the largest v |a|^2, the second the largest v (a x a_first)^2, and each later axis the largest
    v (1 + a . pull). With H = sum_used v_i a_i a_i^T and the mixture's covariance M, its variance is
    norm^2 (v_k + pull^T H pull - r^T M^-1 r), where r = v_k a_k - H pull.

    Among equal merits the lowest axis wins. A frame's bands go through each step together, so that the loops vectorise.
    """
    frames, count, bands = variances.shape
    v, x, y, penalties = by_axis[0], by_axis[1], by_axis[2], by_axis[3]
    m, g, h, inverse = by_band[0:3], by_band[3:6], by_band[6:9], by_band[9:12]
    largest, best, chosen, merits = by_band[12], by_band[13], by_band[14], by_band[15]
    for t in range(frames):
        for row in range(15):
            for f in range(bands):
                by_band[row, f] = 0.0
        for k in range(count):
            for f in range(bands):
                step, penalties[k, f] = steps[t, k, f if steps.shape[2] > 1 else 0], 0.0
                v[k, f], x[k, f], y[k, f] = (
                    variances[t, k, f] / (step * step),
                    step * axes[k, 0, f],
                    step * axes[k, 1, f],
                )
            for f in range(bands):
                accumulate(m, f, v[k, f], x[k, f], y[k, f])
                largest[f] = max(largest[f], v[k, f])
        for f in range(bands):
            m[0, f], m[1, f], m[2, f] = invert(m[0, f], m[1, f], m[2, f])
        for place in range(count):
            for f in range(bands):
                best[f] = -np.inf
            if place >= channels:
                for f in range(bands):
                    inverse[0, f], inverse[1, f], inverse[2, f] = invert(g[0, f], g[1, f], g[2, f])
            for k in range(count):
                if place >= channels:
                    for f in range(bands):
                        merits[f] = 1.0 + quadratic(inverse[0, f], inverse[1, f], inverse[2, f], x[k, f], y[k, f])
                else:  # `inverse` holds the first pivot's column.
                    for f in range(bands):
                        cross = x[k, f] * inverse[1, f] - y[k, f] * inverse[0, f]
                        merits[f] = cross * cross if place else x[k, f] * x[k, f] + y[k, f] * y[k, f]
                for f in range(bands):
                    merit, leader, lead = v[k, f] * merits[f] + penalties[k, f], chosen[f], best[f]
                    chosen[f] = leader + (merit > lead) * (k - leader)
                    best[f] = max(lead, merit)
            for f in range(bands):
                if largest[f] < least:
                    g[0, f] = 1.0  # The band's matrix is still inverted with the others, so it must not be 0.
                    continue
                axis = np.uint64(np.int32(chosen[f]))
                vk, xk, yk, penalties[axis, f], order[t, f, place] = v[axis, f], x[axis, f], y[axis, f], -np.inf, axis
                if place >= channels:
                    px, py = inverse[0, f] * xk + inverse[1, f] * yk, inverse[1, f] * xk + inverse[2, f] * yk
                    squared_norm = 1.0 / (1.0 + (px * xk + py * yk))
                    hx, hy = h[0, f] * px + h[1, f] * py, h[1, f] * px + h[2, f] * py
                    explained = quadratic(m[0, f], m[1, f], m[2, f], vk * xk - hx, vk * yk - hy)
                    variance = squared_norm * (vk + (px * hx + py * hy) - explained)
                    vectors[t, f, place, 0], vectors[t, f, place, 1] = px, py
                    vectors[t, f, place, 2] = np.sqrt(squared_norm)
                    if variance >= least:
                        deviations[t, axis, f], coded[t, f] = np.sqrt(variance), 1
                else:
                    inverse[0, f], inverse[1, f] = xk, yk
                accumulate(g, f, 1.0, xk, yk)
                accumulate(h, f, vk, xk, yk)
