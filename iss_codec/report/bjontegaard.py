"""The Bjøntegaard delta-rate: the mean difference in rate between two curves, at equal quality."""

import math
from collections.abc import Sequence
from typing import TypeAlias

from iss_codec.metrics.scores import Json, rounded

Curve: TypeAlias = Sequence[tuple[float, float]]
"""Pairs of rate and quality, where more quality is better."""


def delta_rate(curve: Curve, anchor: Curve) -> Json:
    """Return {"percent", "overlap", "reason"}; -75 % means that the curve needs a quarter of the anchor's bits.

    percent = 100 (exp(mean(ln R(q) - ln R_anchor(q))) - 1) over the overlap, the qualities q that both curves reach.
    ln R(q) is a monotone cubic through the points (PCHIP), never extrapolated. Without a figure, `reason` says why.
    """
    curve, anchor = frontier(curve), frontier(anchor)
    if min(len(curve), len(anchor)) < 2:
        return {"percent": None, "overlap": None, "reason": "a curve has fewer than two rising points"}
    low, high = max(curve[0][1], anchor[0][1]), min(curve[-1][1], anchor[-1][1])
    if low >= high:
        return {"percent": None, "overlap": None, "reason": "the curves do not overlap in quality"}
    difference = _mean_log_rate(curve, low, high) - _mean_log_rate(anchor, low, high)
    return {"percent": rounded(100 * math.expm1(difference)), "overlap": [low, high], "reason": None}


def frontier(curve: Curve) -> Curve:
    """Keep the points that beat every cheaper one, in order of rate."""
    kept: list[tuple[float, float]] = []
    for rate, quality in sorted(curve, key=lambda point: (point[0], -point[1])):
        if not kept or quality > kept[-1][1]:
            kept.append((rate, quality))
    return kept


def _mean_log_rate(curve: Curve, low: float, high: float) -> float:
    from scipy.interpolate import PchipInterpolator

    log_rate = PchipInterpolator([quality for _, quality in curve], [math.log(rate) for rate, _ in curve])
    return float(log_rate.integrate(low, high)) / (high - low)
