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
    _order_axes(variances, channels, least, axes, steps, *found, np.empty((5, count)))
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
    scratch: Floats,
) -> None:
    """Order the axes of every cell greedily, and find each coefficient's standard deviation.

    The first pivot has the largest v |a|^2, the second the largest v (a x a_first)^2, and each later axis the largest
    v (1 + a . pull). With H = sum_used v_i a_i a_i^T and the mixture's covariance M, its variance is
    norm^2 (v_k + pull^T H pull - r^T M^-1 r), where r = v_k a_k - H pull.

    The unused axes stay packed at the front of the scratch rows. Among equal merits the lowest axis wins.
    """
    frames, count, bands = variances.shape
    _, _, step_bands = steps.shape
    v, x, y, names, merits = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    for t in range(frames):
        for f in range(bands):
            mxx = mxy = myy = largest = 0.0
            for k in range(count):
                step = steps[t, k, f if step_bands > 1 else 0]
                v[k] = variances[t, k, f] / (step * step)
                x[k], y[k] = step * axes[k, 0, f], step * axes[k, 1, f]
                mxx, mxy, myy = mxx + v[k] * x[k] * x[k], mxy + v[k] * x[k] * y[k], myy + v[k] * y[k] * y[k]
                largest = max(largest, v[k])
                names[k] = k
            if largest < least:
                continue
            mxx, mxy, myy = invert(mxx, mxy, myy)
            gxx = gxy = gyy = hxx = hxy = hyy = ixx = ixy = iyy = 0.0
            xk = yk = 0.0
            for place in range(count):
                left = count - place
                if place >= channels:
                    ixx, ixy, iyy = invert(gxx, gxy, gyy)
                    for n in range(left):
                        merits[n] = v[n] * (1.0 + quadratic(ixx, ixy, iyy, x[n], y[n]))
                else:
                    for n in range(left):
                        cross = x[n] * yk - y[n] * xk
                        merits[n] = v[n] * (cross * cross if place else x[n] * x[n] + y[n] * y[n])
                chosen, best = np.uint64(0), -np.inf
                for n in range(left):
                    if merits[n] > best or (merits[n] == best and names[n] < names[chosen]):
                        chosen, best = np.uint64(n), merits[n]
                axis, last = np.uint64(names[chosen]), np.uint64(left - 1)
                vk, xk, yk = v[chosen], x[chosen], y[chosen]
                names[chosen], v[chosen], x[chosen], y[chosen] = names[last], v[last], x[last], y[last]
                order[t, f, place] = axis
                if place >= channels:
                    px, py = ixx * xk + ixy * yk, ixy * xk + iyy * yk
                    squared_norm = 1.0 / (1.0 + (px * xk + py * yk))
                    hx, hy = hxx * px + hxy * py, hxy * px + hyy * py
                    explained = quadratic(mxx, mxy, myy, vk * xk - hx, vk * yk - hy)
                    variance = squared_norm * (vk + (px * hx + py * hy) - explained)
                    vectors[t, f, place, 0], vectors[t, f, place, 1] = px, py
                    vectors[t, f, place, 2] = np.sqrt(squared_norm)
                    if variance >= least:
                        deviations[t, axis, f] = np.sqrt(variance)
                        coded[t, f] = 1
                gxx, gxy, gyy = gxx + xk * xk, gxy + xk * yk, gyy + yk * yk
                hxx, hxy, hyy = hxx + vk * xk * xk, hxy + vk * xk * yk, hyy + vk * yk * yk
