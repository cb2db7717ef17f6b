"""Rate-distortion plots, drawn from the points of results.json."""

from collections.abc import Iterable, Sequence
from typing import Any

from iss_codec.metrics.scores import LABELS, MUSHRA, SCORE, Json
from iss_codec.report.results import RATELESS, SYSTEMS, curve, figures_of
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


_SCORE_TITLES = {
    MUSHRA: "Predicted MUSHRA score, 0 to 100",
    SCORE: "Predicted score, 1 to 5",
    "worst_stem": "Worst stem's predicted score, 1 to 5",
    "karaoke": "Karaoke's predicted score, 1 to 5",
}
_OVERVIEW = ("iss", "opus-corrected", "opus")
_PANEL_TITLES = {
    SCORE: "Predicted score, 1 to 5 (Zimtohrli)",
    MUSHRA: "Predicted MUSHRA (2f-model)",
    "sdr": "SDR in dB",
}


def plot(points: Sequence[Json], metric: str, subject: str, narrow: bool = False) -> str:
    """Return an SVG of one metric against the real rate, for a song's points or the mean over songs."""
    with figure(*(NARROW if narrow else ())) as drawing:
        axes = drawing.subplots()
        _draw(axes, points, metric, LOOKS)
        if metric in _SCORE_TITLES:
            title = f"{_SCORE_TITLES[metric]}," + ("\n" if narrow else " ") + subject
        else:
            title = f"{LABELS[metric]} in dB, {subject} ({'lower' if metric == 'nmr' else 'higher'} is better)"
        axes.set_title(title, pad=10)
        _legend(drawing, axes, columns=2 if narrow else 3)
        return svg(drawing)


def overview(points: Sequence[Json], narrow: bool = False) -> str:
    """Return an SVG of iss and Opus in panels: Zimtohrli's score, the 2f-model's if the points have it, then SDR."""
    with_mushra = any(MUSHRA in figures_of(point) for point in points)
    titles = {metric: title for metric, title in _PANEL_TITLES.items() if with_mushra or metric != MUSHRA}
    with figure(*((NARROW[0], 3.1 * len(titles)) if narrow else (9, 3.4))) as drawing:
        panels = drawing.subplots(*((len(titles), 1) if narrow else (1, len(titles))))
        for axes, (metric, title) in zip(panels, titles.items(), strict=True):
            _draw(axes, points, metric, _OVERVIEW)
            axes.set_title(title, pad=10)
        _legend(drawing, panels[0], columns=3)
        return svg(drawing)


def _draw(axes: Any, points: Sequence[Json], metric: str, systems: Iterable[str]) -> None:
    rates: list[float] = []
    for system in systems:
        if not (pairs := curve(points, system, metric)):
            continue
        if system in RATELESS:
            axes.axhline(pairs[0][1], label=SYSTEMS[system], **LOOKS[system])
        else:
            axes.plot(*zip(*pairs, strict=True), label=SYSTEMS[system], markeredgewidth=0, **LOOKS[system])
            rates += [rate for rate, _ in pairs]
    rate_axis(axes, rates or [1])
    axes.locator_params(axis="y", nbins=9, steps=[1, 2, 5, 10])
    axes.margins(y=0.07)
    if metric in _SCORE_TITLES:
        axes.set_ylim(top=101 if metric == MUSHRA else 5.05)


def _legend(drawing: Any, axes: Any, columns: int) -> None:
    """Add the legend, with the oracle second so that each codec's two curves share a column."""
    lines = sorted(axes.lines, key=lambda line: line.get_label() not in (SYSTEMS["iss"], SYSTEMS["oracle"]))
    if lines:
        drawing.legend(handles=lines, loc="outside lower center", ncols=columns, fontsize=10)
