"""Figures as plain text, for a terminal."""

from collections.abc import Collection, Sequence
from itertools import zip_longest

from iss_codec.metrics.scores import LABELS, MUSHRA, OVERALL_LABELS, SCORE, Json
from iss_codec.report.results import RATELESS, SYSTEMS, figures_of, shown_metrics

HEADINGS = LABELS | OVERALL_LABELS
_PREDICTORS = {MUSHRA: "MUSHRA by the 2f-model from 0 to 100", SCORE: "the others by Zimtohrli from 1 to 5"}


def prediction_notes(metrics: Collection[str]) -> list[str]:
    """Return a remark on where the predicted scores among these metrics come from, or none if there are none."""
    sources = ", ".join(source for key, source in _PREDICTORS.items() if key in metrics)
    return [f"scores are predictions, not a listening test: {sources}"] if sources else []


def figure_text(value: float | None) -> str:
    """Return two decimals, or a dash for a figure that is undefined."""
    return "-" if value is None else f"{value:z.2f}"


def table(rows: Sequence[Sequence[str]]) -> str:
    """Align the first column left and the others right. Rows may be short."""
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    return "\n".join("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows)


def summary_text(results: Json) -> str:
    """Return the mean curves and the delta-rates of results.json."""
    metrics, summary = shown_metrics(results["metrics"]), results["summary"]
    rows = [["system", "target", "kbit/s", *(HEADINGS[key] for key in metrics)]]
    for point in sorted(summary["points"], key=lambda point: list(SYSTEMS).index(point["system"])):
        rates = ["-", "-"] if point["system"] in RATELESS else [_target_text(point), figure_text(point["kbps"])]
        scores = [figure_text(figures_of(point)[key]) for key in metrics] if point["mean"] else ["refused"]
        rows.append([SYSTEMS[point["system"]], *rates, *scores])
    deltas = [_delta_text(delta) for delta in summary["delta_rates"]]
    return "\n".join([table(rows), *(["", "Bjontegaard delta-rate of iss against", *deltas] if deltas else [])])


def _target_text(point: Json) -> str:
    return f"Q{point['quality']:g}" if point["target_kbps"] is None else f"{point['target_kbps']:g}"


def _delta_text(delta: Json) -> str:
    subject = f"  {SYSTEMS[delta['baseline']]}, at equal {LABELS[delta['metric']]}:"
    if delta["percent"] is None:
        return f"{subject:37}none, {delta['reason']}"
    low, high = delta["overlap"]
    digits, unit = {SCORE: (2, ""), MUSHRA: (1, "")}.get(delta["metric"], (1, " dB"))
    return f"{subject:37}{delta['percent']:+.1f} % from {low:.{digits}f} to {high:.{digits}f}{unit}"
