"""results.json and results.csv: the songs' points, their mean curves and the delta-rates between curves."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from importlib.metadata import version

from iss_codec.metrics.scores import MUSHRA, OVERALL_LABELS, SCORE, Json, mean, metric_keys
from iss_codec.report.bjontegaard import delta_rate

VERSION = 1

SYSTEMS = {
    "iss": "iss",
    "opus-corrected": "Opus, corrected",
    "opus": "Opus",
    "aac-corrected": "AAC, corrected",
    "aac": "AAC",
    "oracle": "Oracle Wiener filter",
    "mixture": "Mixture",
}
"""The key and the label of everything that a sweep can measure."""
RATELESS = ("oracle", "mixture")
_LATER_COLUMNS = ("bss4_sdr", "bss4_isr", "bss4_sir", "bss4_sar", SCORE)
"""These follow `refused` in the CSV, so that the columns of release 1.0.0 keep their places."""


def assemble(settings: Json, songs: Sequence[Json], failures: Mapping[str, str]) -> Json:
    """Return the content of results.json from one song's measurements or more."""
    import av

    metrics = metric_keys(settings["bss_eval"], settings["score"], settings.get("mushra", False))
    points = mean_points(songs, metrics)
    software = {"iss": version("iss-codec"), "pyav": av.__version__}
    return {
        "format": "iss-rd",
        "version": VERSION,
        "software": software | ({"zimtohrli": version("zimtohrli")} if settings["score"] else {}),
        "settings": settings,
        "metrics": metrics,
        "summary": {"points": points, "delta_rates": delta_rates(points, metrics)},
        "songs": [{**song, "delta_rates": delta_rates(song["points"], metrics)} for song in songs],
        "failures": [{"name": name, "error": error} for name, error in failures.items()],
    }


def mean_points(songs: Sequence[Json], metrics: Sequence[str]) -> list[Json]:
    """Average real rates and scores over songs, target by target. A mean is None unless every song has the figure."""
    means = []
    for points in zip(*(song["points"] for song in songs), strict=True):
        refused = sum(point["refused"] is not None for point in points)
        means.append(
            {
                "system": points[0]["system"],
                "target_kbps": points[0]["target_kbps"],
                "quality": points[0].get("quality"),
                "kbps": mean(point["kbps"] for point in points),
                "refused": f"refused for {refused} of {len(songs)} songs" if refused else None,
                "mean": None if refused else {key: mean(point["mean"][key] for point in points) for key in metrics},
                "overall": None if refused or SCORE not in metrics else _mean_overall(points),
            }
        )
    return means


def _mean_overall(points: Sequence[Json]) -> Json:
    """Average the overall scores. Karaoke counts only the songs that have vocals, the same ones at every point."""
    return {
        key: mean(point["overall"][key] for point in points if point["overall"][key] is not None)
        for key in OVERALL_LABELS
    }


def figures_of(point: Json) -> Json:
    """Return a point's means and overall scores by key; none if it was refused."""
    return (point["mean"] or {}) | (point.get("overall") or {})


def shown_metrics(metrics: Sequence[str]) -> list[str]:
    """Return the keys that `figures_of` gives where stems have these metrics."""
    return [*metrics, *(OVERALL_LABELS if SCORE in metrics else ())]


def curve(points: Sequence[Json], system: str, metric: str) -> list[tuple[float, float]]:
    """Return the real rate and the mean score of a system's measured points, in order of rate."""
    pairs = ((point["kbps"], figures_of(point).get(metric)) for point in points if point["system"] == system)
    return sorted((rate, figure) for rate, figure in pairs if figure is not None)


def delta_rates(points: Sequence[Json], metrics: Sequence[str]) -> list[Json]:
    """Compare iss with each baseline that has a rate, at equal SDR, NMR and predicted scores."""
    present = {point["system"] for point in points} - {"iss", *RATELESS}
    rows = []
    for baseline in filter(present.__contains__, SYSTEMS):
        for metric in filter(metrics.__contains__, ("sdr", "nmr", MUSHRA, SCORE)):
            sign = -1 if metric == "nmr" else 1
            ours, theirs = ([(r, sign * q) for r, q in curve(points, system, metric)] for system in ("iss", baseline))
            delta = delta_rate(ours, theirs)
            overlap = delta["overlap"] and sorted(sign * quality for quality in delta["overlap"])
            rows.append({"baseline": baseline, "metric": metric, **delta, "overlap": overlap})
    return rows


def as_json(document: Json) -> str:
    """Return strict JSON: a value that is not finite is an error, never NaN or Infinity."""
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def as_csv(results: Json) -> str:
    """Return one row for each song, point and stem, and one row without a stem for each refused point."""
    text = io.StringIO()
    columns = ["song", "system", "target_kbps", "kbps", "bytes", "stem", "silent", *results["metrics"], "refused"]
    columns.sort(key=_LATER_COLUMNS.__contains__)
    columns.append("tune")
    columns.sort(key=MUSHRA.__eq__)  # Late, so that the columns of release 2.0.0 keep their places too.
    columns.append("quality")
    writer = csv.writer(text)
    writer.writerow(columns)
    for song in results["songs"]:
        for point in song["points"]:
            for stem in point["stems"] or [{}]:
                row = {**point, **stem, "song": song["name"], "stem": stem.get("name")}
                row["tune"] = results["settings"]["tune"] if point["system"] == "iss" else None
                writer.writerow(_cell(row.get(column)) for column in columns)
    return text.getvalue()


def _cell(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
