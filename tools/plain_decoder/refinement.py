"""Section 10: refinement and correction."""

import math
from itertools import pairwise

import numpy as np

from .container import CORRECTION, REFINEMENT
from .segment import Array, Segment

EPSILON = 0.01
DELTA = 2**-10


def improve(segment: Segment, pairs: list[tuple[Array, Array]], spectrum: Array) -> list[tuple[Array, Array]]:
    """Return each source's new B and G, given Xc + i Xs as [C, T, H]."""
    bases = np.concatenate([basis for basis, _ in pairs])
    old = np.sqrt((bases**2).mean(axis=1, keepdims=True))
    w, v = old[:, 0].T, np.concatenate([gain for _, gain in pairs])
    if segment.tools & REFINEMENT:
        squares = abs(spectrum) ** 2 / 2
        x = np.sqrt([squares[..., first:stop].mean(axis=(0, 2)) for first, stop in pairwise(segment.edges)])
        w, v = _refine(segment, x, w, v)
    if segment.tools & CORRECTION:
        w, v = w * 2.0 ** segment.symbols["basis_step"].T, v * 2.0 ** segment.symbols["gain_step"]
    bases = w.T[:, None] * np.where(old > 0, bases / np.where(old > 0, old, 1), 1)
    splits = np.cumsum(segment.components)[:-1]
    return list(zip(np.split(bases, splits), np.split(v, splits), strict=True))


def _refine(segment: Segment, x: Array, w: Array, v: Array) -> tuple[Array, Array]:
    mu, beta = x.mean(), segment.symbols["beta"]
    if mu == 0:
        return w, np.zeros_like(v)
    y, lift = x / mu + EPSILON, (0, 0.01, 0.03, 0.1)[segment.symbols["lift"]]
    w, v = np.maximum(w / (w.max() or 1), lift), np.maximum(v / (v.max() or 1), lift)
    v = v / ((w @ v).mean() or 1)
    u = np.sqrt([(column.max() or 1) / (row.max() or 1) for column, row in zip(w.T, v, strict=True)])
    w, v = _bound(w / u, w), _bound(v * u[:, None], v)
    for _ in range(segment.symbols["iterations"]):
        a, (plus, minus) = w @ v + EPSILON, _constraint(segment, 1, w.T, y)
        w = _update(w, (y * a ** (beta - 2)) @ v.T + minus.T, a ** (beta - 1) @ v.T + plus.T)
        a, (plus, minus) = w @ v + EPSILON, _constraint(segment, 0, v, y)
        v = _update(v, w.T @ (y * a ** (beta - 2)) + minus, w.T @ a ** (beta - 1) + plus)
    return w * u, v * (mu / u)[:, None]


def _bound(new: Array, old: Array) -> Array:
    return np.where(old > 0, np.clip(new, 1e-12, 1e9), 0)


def _update(factor: Array, above: Array, below: Array) -> Array:
    return _bound(factor * np.divide(above, below, out=np.ones_like(factor), where=below > 0), factor)


def _constraint(segment: Segment, side: int, rows: Array, y: Array) -> tuple[Array, Array]:
    """Return plus and minus for one side's entries [I*, N]."""
    found, plus, minus = segment.symbols, np.zeros_like(rows), np.zeros_like(rows)
    if found.get("side") != side:
        return plus, minus
    alpha = 10 ** (found["weight"] / 2 - 3) * (y ** found["beta"]).sum() / len(rows)
    for i in np.flatnonzero(rows.any(axis=1)):
        h, code = rows[i], found["target"][i] if found["power"] else 0
        d = (h**2).sum()
        if found["measure"] == 0:
            c, padded, tau = (np.diff(h) ** 2).sum() / d, np.pad(h, 1, "edge"), 2 ** (12 * code / 255 - 10)
            p, q = 4 * h / d, 2 * (padded[:-2] + padded[2:] + c * h) / d
        else:
            c, tau = h.sum() / math.sqrt(len(h) * d), 2 ** (6 * code / 255 - 6)
            p, q = 1 / math.sqrt(len(h) * d), c * h / d
        slope, up, down = _slope(c, tau, found["logarithmic"], found["power"])
        plus[i], minus[i] = alpha * slope * (up * p + down * q), alpha * slope * (up * q + down * p)
    return plus, minus


def _slope(c: float, tau: float, logarithmic: int, power: int) -> tuple[float, float, float]:
    slope = 1 / (c + DELTA) if logarithmic else 1
    if power == 0:
        return slope, 1, 0
    if logarithmic:
        d = math.log((c + DELTA) / (tau + DELTA))
        up, down, corner = 1 + max(d, 0), 1 + max(-d, 0), 0.1
    else:
        up, down, corner = c, tau, 0.1 * tau
    return slope * 2 if power == 2 else slope / max(abs(up - down), corner), up, down
