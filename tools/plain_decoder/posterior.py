"""Sections 6 and 7: the prior and the posterior. numpy serves only entry by entry, so every rounding is as stated."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .container import BINARY, BLOCK, HIDDEN
from .segment import Array, Segment, Source

Matrix: TypeAlias = tuple[Any, Any, Any]
"""xx, xy and yy of a symmetric matrix, as numbers or as arrays of them."""


def value(code: Any, divisions: int) -> Any:
    return np.ldexp(1 + (code % divisions) / divisions, code // divisions)


def _by_band(segment: Segment, by_group: Array) -> Array:
    return by_group[np.arange(segment.bands) * 12 // segment.bands]


def _envelope(segment: Segment, source: Source) -> Array:
    return value(source["envelope"][np.arange(segment.frames) * segment.hop // BLOCK], 2)


def factors(segment: Segment) -> list[tuple[Array, Array]]:
    """Return each source's B [I, C, F] and G [I, T]."""
    found = []
    for source in segment.sources:
        basis, gain = source["basis"].astype(float), source["gain"].astype(float)
        if segment.tools & BINARY:
            found.append((np.stack([basis] * segment.song.channels, axis=1), gain))
        else:
            scale = value(source["scale"], 4)[:, None, None]
            found.append((basis * basis * scale, gain * gain * _envelope(segment, source)))
    return found


def variances(segment: Segment, pairs: list[tuple[Array, Array]]) -> Array:
    """Return variance [T, K, F]."""
    found = []
    for source, (bases, gains) in zip(segment.sources, pairs, strict=True):
        m = np.zeros((segment.frames, segment.song.channels, segment.bands))
        if "floor" in source:
            m[:, 0] = _envelope(segment, source)[:, None] * value(_by_band(segment, source["floor"]), 1)
        for basis, gain in zip(bases, gains, strict=True):
            m = m + gain[:, None, None] * basis
        if "leak" in source:
            m = m + value(-_by_band(segment, source["leak"]), 1) * m[:, ::-1]
        found.append(m * m)
    return np.concatenate(found, axis=1)


def directions(segment: Segment) -> Array:
    """Return (ax, ay) as [K, 2, F]."""
    found = []
    for source in segment.sources:
        if segment.song.channels == 1:
            found.append((np.ones(segment.bands), np.zeros(segment.bands)))
        else:
            b = _by_band(segment, source.get("angle", np.full(12, 768))) - 512
            a = 512 - abs(b)
            r = np.sqrt(a * a + b * b)
            found += [(a / r, b / r), (-b / r, a / r)]
    return np.array(found)


def invert(xx: Any, xy: Any, yy: Any) -> Matrix:
    ridge = (xx + yy) * 2**-40
    xx, yy = xx + ridge, yy + ridge
    s = 1 / (xx * yy - xy * xy)
    return yy * s, -xy * s, xx * s


def _times(a: Matrix, x: float, y: float) -> tuple[float, float]:
    return a[0] * x + a[1] * y, a[1] * x + a[2] * y


def _form(a: Matrix, x: float, y: float) -> float:
    p, q = _times(a, x, y)
    return x * p + y * q


def _add(a: Matrix, w: float, x: float, y: float) -> Matrix:
    return a[0] + w * x * x, a[1] + w * x * y, a[2] + w * y * y


class Posterior(NamedTuple):
    step: Array  # [T, K]
    spread: Array  # [T, K, F]
    vectors: Array  # [T, F, K axes, K entries]


def posterior(segment: Segment) -> Posterior:
    channels, least = segment.song.channels, math.ldexp(1, -2 * segment.symbols["cutoff"])
    own = [value(code, 256) for code in segment.symbols["step"]]
    if segment.tools & HIDDEN:
        own.append(16 * max(own))
    by_source = [step * _envelope(segment, source) for step, source in zip(own, segment.sources, strict=True)]
    step = np.repeat(by_source, channels, axis=0).T
    variance, axes = variances(segment, factors(segment)), directions(segment)
    spread, vectors = np.zeros(variance.shape), np.zeros((segment.frames, segment.bands, len(axes), len(axes)))
    for t in range(segment.frames):
        for f in range(segment.bands):
            v, x, y = variance[t, :, f] / (step[t] * step[t]), step[t] * axes[:, 0, f], step[t] * axes[:, 1, f]
            if not all(v < least):
                spread[t, :, f], vectors[t, f] = _cell(v.tolist(), x.tolist(), y.tolist(), channels, least)
    return Posterior(step, spread, vectors)


def _cell(v: list[float], x: list[float], y: list[float], channels: int, least: float) -> tuple[Array, Array]:
    """Return the spreads [K] and the vectors [K, K] of one cell."""
    count = len(v)
    spread, vectors = np.zeros(count), np.zeros((count, count))
    m = p = q = (0.0, 0.0, 0.0)
    for k in range(count):
        m = _add(m, v[k], x[k], y[k])
    placed: list[int] = []

    def merit(k: int) -> float:
        if not placed:
            return x[k] * x[k] + y[k] * y[k]
        if len(placed) < channels:
            d = x[k] * y[placed[0]] - y[k] * x[placed[0]]
            return d * d
        return 1 + _form(invert(*p), x[k], y[k])

    for place in range(count):
        k = max((k for k in range(count) if k not in placed), key=lambda k: v[k] * merit(k))
        if place >= channels:
            px, py = _times(invert(*p), x[k], y[k])
            nn = 1 / (1 + (px * x[k] + py * y[k]))
            hx, hy = _times(q, px, py)
            ss = nn * (v[k] + (px * hx + py * hy) - _form(invert(*m), v[k] * x[k] - hx, v[k] * y[k] - hy))
            if ss >= least:
                spread[k] = math.sqrt(ss)
            vectors[k, k] = math.sqrt(nn)
            for j in placed:
                vectors[k, j] = -math.sqrt(nn) * (x[j] * px + y[j] * py)
        p, q = _add(p, 1, x[k], y[k]), _add(q, v[k], x[k], y[k])
        placed.append(k)
    return spread, vectors
