"""The look of every plot: small SVG files, the same bytes on every run, legible on light and dark pages."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from iss_codec.support.extras import import_extra

INK = "#767d87"
"""Text and axes. This grey and the colours below keep a contrast of 3.5 or more against white and near-black."""
COLOURS = ("#2f7fe8", "#d9631e", "#1f9468", "#b45fd6", "#d9497a", "#9a8418", "#1a91a8")

_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "iss",
    "font.family": "sans-serif",
    "font.sans-serif": ["Helvetica", "Arial", "DejaVu Sans"],
    "font.size": 11,
    "text.color": INK,
    "text.parse_math": False,
    "figure.constrained_layout.use": True,
    "savefig.transparent": True,
    "axes.edgecolor": INK,
    "axes.labelcolor": INK,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": INK,
    "grid.alpha": 0.22,
    "xtick.color": INK,
    "ytick.color": INK,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.major.pad": 6,
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "lines.markersize": 4.5,
}


@contextmanager
def figure(width: float = 7.2, height: float = 4.2) -> Iterator[Any]:
    """Yield a matplotlib Figure, sized in inches. Draw it and call `svg` inside the block."""
    with import_extra("matplotlib.style").context(["default", _STYLE]), warnings.catch_warnings():
        # Text stays text, so the viewer's fonts draw the letters that matplotlib's lack.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield import_extra("matplotlib.figure").Figure(figsize=(width, height))


def svg(drawing: Any) -> str:
    """Return a Figure as SVG, without a date or other metadata."""
    text = io.StringIO()
    drawing.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return text.getvalue()


def rate_axis(axes: Any, rates: Sequence[float]) -> None:
    """Make the x axis a logarithmic rate that spans `rates`, with plain numbers at the powers of two."""
    axes.set_xscale("log", base=2)
    axes.set_xlim(min(rates) / 1.25, max(rates) * 1.25)
    if max(rates) < 2 * min(rates):
        axes.set_xlim(min(rates) / 2, max(rates) * 2)
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:.3g}" if value < 100 else f"{value:.0f}")
    axes.minorticks_off()
    axes.set_xlabel("kbit/s per stem")
