"""Figures as plain text, for a terminal."""

from collections.abc import Sequence
from itertools import zip_longest

from iss_codec.metrics.scores import LABELS, Json
from iss_codec.report.results import RATELESS, SYSTEMS


def figure_text(value: float | None) -> str:
    """Return two decimals, or a dash for a figure that is undefined."""
    return "-" if value is None else f"{value:z.2f}"


def table(rows: Sequence[Sequence[str]]) -> str:
    """Align the first column left and the others right. Rows may be short."""
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    return "\n".join("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows)


def summary_text(results: Json) -> str:
    """Return the mean curves and the delta-rates of results.json."""
    metrics, summary = results["metrics"], results["summary"]
    rows = [["system", "target", "kbit/s", *(LABELS[key] for key in metrics)]]
    for point in sorted(summary["points"], key=lambda point: list(SYSTEMS).index(point["system"])):
        rates = ["-", "-"] if point["system"] in RATELESS else [f"{point['target_kbps']:g}", figure_text(point["kbps"])]
        scores = [figure_text(point["mean"][key]) for key in metrics] if point["mean"] else ["refused"]
        rows.append([SYSTEMS[point["system"]], *rates, *scores])
    deltas = [_delta_text(delta) for delta in summary["delta_rates"]]
    return "\n".join([table(rows), *(["", "Bjontegaard delta-rate of iss against", *deltas] if deltas else [])])


def _delta_text(delta: Json) -> str:
    subject = f"  {SYSTEMS[delta['baseline']]}, at equal {LABELS[delta['metric']]}:"
    if delta["percent"] is None:
        return f"{subject:34}none, {delta['reason']}"
    low, high = delta["overlap"]
    return f"{subject:34}{delta['percent']:+.1f} % from {low:.1f} to {high:.1f} dB"
