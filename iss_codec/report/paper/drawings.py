"""Figures 3 and 4 of Rohlfing and Becker, drawn from figures.json."""

from typing import Any

from iss_codec.metrics.scores import Json
from iss_codec.report.style import COLOURS, INK, figure, rate_axis, svg

MOST_TRACES = 6
"""Figure 3 has a panel for each of the first songs. The JSON has them all."""
_COLUMNS = 3
_TITLE_LETTERS = 32

_BLUE, _ORANGE, _GREEN, _PURPLE, _PINK, _OLIVE, _TEAL = COLOURS
_DASHED = (0, (3.5, 2))
LOOKS: dict[str, dict[str, Any]] = {
    "none": {"color": INK, "linewidth": 2.6},
    "TC": {"color": _ORANGE},
    "G-TC p=1": {"color": _BLUE, "linestyle": _DASHED},
    "G-TC p=2": {"color": _BLUE},
    "TCi": {"color": _OLIVE},
    "G-TCi p=1": {"color": _PURPLE, "linestyle": _DASHED},
    "G-TCi p=2": {"color": _PURPLE},
    "S": {"color": _PINK},
    "G-S p=1": {"color": _GREEN, "linestyle": _DASHED},
    "G-S p=2": {"color": _GREEN},
}
PANELS = {
    "(a) temporal continuity": ("none", "TC", "G-TC p=1", "G-TC p=2"),
    "(b) sparseness": ("none", "S", "G-S p=1", "G-S p=2", "G-TC p=2"),
    "(c) component-adaptive continuity": ("none", "TC", "TCi", "G-TC p=2", "G-TCi p=1", "G-TCi p=2"),
}


def figure_4(document: Json) -> str:
    """Return an SVG of each constraint's smoothed delta-SDR against the rate, in the paper's three panels."""
    curves = {name: curve["loess"] for name, curve in document["curves"].items()}
    with figure(10.5, 4.4) as drawing:
        panels = drawing.subplots(1, len(PANELS), sharey=True)
        for axes, (title, names) in zip(panels, PANELS.items(), strict=True):
            for name in names:
                marker = "o" if len(curves[name]) == 1 else None
                axes.plot(*zip(*curves[name], strict=True), label=name, marker=marker, **LOOKS[name])
            rate_axis(axes, [rate for curve in curves.values() for rate, _ in curve])
            axes.set_title(title)
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, fontsize=10)
        measure = "BSS Eval's ΔSDR" if document["settings"].get("bss_eval") else "ΔSDR"
        panels[0].set_ylabel(f"{measure} against the oracle, dB")
        return svg(drawing)


def figure_3(document: Json) -> str:
    """Return an SVG of one component's temporal continuity over the iterations, for each song."""
    songs = document["songs"][:MOST_TRACES]
    columns, rows = min(len(songs), _COLUMNS), -(-len(songs) // _COLUMNS)
    with figure(max(3.5 * columns, 6), 0.5 + 3 * rows) as drawing:
        for place, song in enumerate(songs):
            axes, trace = drawing.add_subplot(rows, columns, place + 1), song["trace"]
            for name, run in trace["runs"].items():
                axes.plot(range(1, len(run["values"]) + 1), run["values"], label=name, **LOOKS[name])
            axes.axhline(trace["target"], label="target", color=_GREEN, linestyle=(0, (1, 1.6)))
            axes.set_title(f"{_short(song['name'])}\n{_short(trace['stem'])}")
            axes.set(xlabel="iteration", ylabel="" if place % columns else "continuity cost c", xlim=0)
        drawing.legend(handles=list(axes.lines), loc="outside lower center", ncols=len(axes.lines), fontsize=10)
        return svg(drawing)


def _short(name: str) -> str:
    """Keep a name to one short line of letters that XML allows."""
    name = "".join(letter if letter.isprintable() else "?" for letter in name)
    return name if len(name) <= _TITLE_LETTERS else f"…{name[1 - _TITLE_LETTERS :]}"
