"""Rate-distortion plots, drawn from the points of results.json."""

from collections.abc import Sequence
from typing import Any

from iss_codec.metrics.scores import LABELS, Json
from iss_codec.report.results import RATELESS, SYSTEMS, curve
from iss_codec.report.style import COLOURS, INK, figure, rate_axis, svg

NARROW = (4.4, 4.2)
"""The size in inches at which a phone shows the text large enough to read."""

BLUE, ORANGE, GREEN = COLOURS[:3]
PLAIN = {"linestyle": (0, (3.5, 2)), "linewidth": 1.3, "markersize": 3}
LOOKS: dict[str, dict[str, Any]] = {
    "iss": {"color": BLUE, "marker": "o", "linewidth": 2.8, "markersize": 6, "zorder": 4},
    "opus-corrected": {"color": ORANGE, "marker": "s", "zorder": 3},
    "opus": {"color": ORANGE, "marker": "s", "zorder": 3, **PLAIN},
    "aac-corrected": {"color": GREEN, "marker": "^"},
    "aac": {"color": GREEN, "marker": "^", **PLAIN},
    "oracle": {"color": INK, "linestyle": (0, (1, 1.6)), "linewidth": 1.6},
}
"""The mixture has no line: it lies so far below the rest that it would squeeze them."""


def plot(points: Sequence[Json], metric: str, subject: str, narrow: bool = False) -> str:
    """Return an SVG of one metric against the real rate, for a song's points or the mean over songs."""
    with figure(*(NARROW if narrow else ())) as drawing:
        axes = drawing.subplots()
        rates: list[float] = []
        for system, look in LOOKS.items():
            if not (pairs := curve(points, system, metric)):
                continue
            if system in RATELESS:
                axes.axhline(pairs[0][1], label=SYSTEMS[system], **look)
            else:
                axes.plot(*zip(*pairs, strict=True), label=SYSTEMS[system], markeredgewidth=0, **look)
                rates += [rate for rate, _ in pairs]
        rate_axis(axes, rates or [1])
        better = "lower" if metric == "nmr" else "higher"
        axes.set_title(f"{LABELS[metric]} in dB, {subject} ({better} is better)", pad=10)
        axes.locator_params(axis="y", nbins=9, steps=[1, 2, 5, 10])
        axes.margins(y=0.07)
        if axes.lines:
            _legend(drawing, axes, columns=2 if narrow else 3)
        return svg(drawing)


def _legend(drawing: Any, axes: Any, columns: int) -> None:
    """Legends fill column by column; with the oracle second, each codec's two curves share a column."""
    lines = sorted(axes.lines, key=lambda line: line.get_label() not in (SYSTEMS["iss"], SYSTEMS["oracle"]))
    drawing.legend(handles=lines, loc="outside lower center", ncols=columns, fontsize=10)
