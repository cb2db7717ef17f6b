"""results.json and results.csv: the songs' points, their mean curves and the delta-rates between curves."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from importlib.metadata import version

from iss_codec.metrics.scores import Json, mean, metric_keys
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


def assemble(settings: Json, songs: Sequence[Json], failures: Mapping[str, str]) -> Json:
    """Return the content of results.json from one song's measurements or more."""
    import av

    metrics = metric_keys(settings["bss_eval"])
    points = mean_points(songs, metrics)
    return {
        "format": "iss-rd",
        "version": VERSION,
        "software": {"iss": version("iss-codec"), "pyav": av.__version__},
        "settings": settings,
        "metrics": metrics,
        "summary": {"points": points, "delta_rates": delta_rates(points)},
        "songs": [{**song, "delta_rates": delta_rates(song["points"])} for song in songs],
        "failures": [{"name": name, "error": error} for name, error in failures.items()],
    }


def mean_points(songs: Sequence[Json], metrics: Sequence[str]) -> list[Json]:
    """Average real rates and scores over songs, target by target. A mean is over every song or is not given."""
    means = []
    for points in zip(*(song["points"] for song in songs), strict=True):
        refused = sum(point["refused"] is not None for point in points)
        means.append(
            {
                "system": points[0]["system"],
                "target_kbps": points[0]["target_kbps"],
                "kbps": mean(point["kbps"] for point in points),
                "refused": f"refused for {refused} of {len(songs)} songs" if refused else None,
                "mean": None if refused else {key: mean(point["mean"][key] for point in points) for key in metrics},
            }
        )
    return means


def curve(points: Sequence[Json], system: str, metric: str) -> list[tuple[float, float]]:
    """Return the real rate and the mean score of a system's measured points, in order of rate."""
    measured = [point for point in points if point["system"] == system and point["mean"]]
    return sorted((point["kbps"], point["mean"][metric]) for point in measured if point["mean"][metric] is not None)


def delta_rates(points: Sequence[Json]) -> list[Json]:
    """Compare iss with each baseline that has a rate, at equal SDR and at equal NMR."""
    present = {point["system"] for point in points} - {"iss", *RATELESS}
    rows = []
    for baseline in filter(present.__contains__, SYSTEMS):
        for metric, sign in (("sdr", 1), ("nmr", -1)):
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
    writer = csv.writer(text)
    writer.writerow(columns)
    for song in results["songs"]:
        for point in song["points"]:
            for stem in point["stems"] or [{}]:
                row = {**point, **stem, "song": song["name"], "stem": stem.get("name")}
                writer.writerow(_cell(row.get(column)) for column in columns)
    return text.getvalue()


def _cell(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
