"""Reads when each source plays from an Audacity label file or a CSV file."""

import re
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from iss_codec.separation.guided.activity import Stretch
from iss_codec.separation.guided.table import Row, read_table
from iss_codec.support.errors import IssError

HEADINGS = {
    "start": ("start", "starts", "begin", "beginning", "from", "onset", "in"),
    "end": ("end", "ends", "stop", "finish", "to", "until", "offset", "out"),
    "duration": ("duration", "length"),
    "name": ("name", "label", "source", "stem", "instrument", "track", "text", "title"),
}
MILLISECONDS = {"ms", "msec", "millis", "milliseconds"}
NUMBER = r"(?:\d+[.,]?\d*|[.,]\d+)"
SECONDS = re.compile(rf"([-+]?{NUMBER}(?:e[-+]?\d+)?) ?(?:s|secs?|seconds?)?")
CLOCK = re.compile(r"(?:(\d{1,3}):(?=[0-5]?\d:))?(\d{1,4}):([0-5]\d(?:[.,]\d*)?)( ?am)?")
FORMULA_ERROR = re.compile(r"#[A-Z/0]+[!?]?|#{3,}")
ADVICE = "each row needs a start, an end and a name, as in 0:12.5,30,vocals"


class LabelColumns(NamedTuple):
    """Which column holds what. A file without a header has no other columns."""

    start: int
    end: int
    name: int
    header: tuple[str, ...] = ()
    end_is_duration: bool = False


def read_labels(path: Path, note: Callable[[str], None]) -> list[Stretch]:
    """Return the file's labels in order. Each knows its row, so that later checks can name it too."""
    rows = [row for row in read_table(path, _holds_times, note) if not _is_remark(row)]
    layout, body = _find_layout(rows, path, note)
    labels = [_label(row, layout, path) for row in body if tuple(row.cells) != layout.header]
    if not labels:
        raise IssError(f"{path} holds no labels; {ADVICE}")
    return labels


def parse_time(text: str, unit: float = 1.0) -> float | None:
    """Return the seconds in 75.5, 75,5, 1:15.5 or 0:01:15.5, or None. A bare number counts `unit` seconds."""
    text = unicodedata.normalize("NFKC", text).lower().replace("\u2212", "-").removeprefix("'")
    if match := SECONDS.fullmatch(text):
        return float(match[1].replace(",", ".")) * unit
    if match := CLOCK.fullmatch(text):
        hours, minutes, seconds, morning = match.groups()
        if morning and hours is None:
            return None
        whole_hours = int(hours or 0) % 12 if morning else int(hours or 0)
        return whole_hours * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))
    return None


def _count_times(cells: list[str]) -> int:
    return sum(parse_time(cell) is not None for cell in cells)


def _holds_times(cells: list[str]) -> bool:
    return _count_times(cells) >= 2


def _is_remark(row: Row) -> bool:
    """Whether a row is a comment, or the frequency range that Audacity writes under a spectral selection."""
    first = row.cells[0]
    comment = first.split(" ")[0] == "#" and not _looks_like_label(row) and not _header_layout(row.cells)
    return first == "\\" or comment


def _words(cell: str) -> list[str]:
    """Split a heading such as startTime, start_time or Start (s)."""
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", cell)).lower())


def _column(cells: list[str], meaning: str, taken: set[int | None]) -> int | None:
    """Return the column whose heading has the likeliest word for `meaning`, and the fewest other words."""
    found = [
        (HEADINGS[meaning].index(word), len(_words(cell)), column)
        for column, cell in enumerate(cells)
        for word in _words(cell)
        if word in HEADINGS[meaning] and column not in taken
    ]
    return min(found)[-1] if found else None


def _header_layout(cells: list[str]) -> LabelColumns | None:
    if _count_times(cells):
        return None
    start = _column(cells, "start", set())
    duration = _column(cells, "duration", {start})
    end = _column(cells, "end", {start, duration})
    stop = duration if end is None else end
    if start is None or stop is None:
        return None
    name = _column(cells, "name", {start, end, duration})
    if name is None:
        others = (column for column, cell in enumerate(cells) if cell and column not in {start, end, duration})
        name = next(others, len(cells))
    return LabelColumns(start, stop, name, tuple(cells), end is None)


def _find_layout(rows: list[Row], path: Path, note: Callable[[str], None]) -> tuple[LabelColumns, list[Row]]:
    """Return the layout and the rows under the titles and the header."""
    first_data = next((index for index, row in enumerate(rows) if _holds_times(row.cells)), len(rows))
    for index in reversed(range(first_data)):
        if layout := _header_layout(rows[index].cells):
            return layout, rows[index + 1 :]
    first = next((index for index, row in enumerate(rows[:first_data]) if _looks_like_label(row)), first_data)
    for row in rows[:first]:
        if len(row.cells) >= 3 and first < len(rows):
            note(f"{path}, row {row.line} holds no times, so it is skipped; the columns are read as start, end, name")
    return _plain_layout(rows[first_data].cells if first_data < len(rows) else []), rows[first:]


def _looks_like_label(row: Row) -> bool:
    """Whether a row without two times is a broken label, which must be named, and not a title or a comment."""
    if parse_time(row.cells[0]) is not None or FORMULA_ERROR.fullmatch(row.cells[0]):
        return True
    return len(row.cells) >= 3 and _count_times(row.cells) > 0


def _plain_layout(cells: list[str]) -> LabelColumns:
    """Start, end, name after any empty columns; or name, start, end when the times come last."""
    left = next((column for column, cell in enumerate(cells) if cell), 0)
    if len(cells) == left + 3 and parse_time(cells[left]) is None:
        return LabelColumns(left + 1, left + 2, left)
    return LabelColumns(left, left + 1, left + 2)


def _label(row: Row, layout: LabelColumns, path: Path) -> Stretch:
    place = f"{path}, row {row.line}"
    width = max(len(layout.header), layout.start + 1, layout.end + 1, layout.name + 1)
    if len(row.cells) > width:
        raise IssError(f"{place} has {len(row.cells)} cells, not {width}; put quotes round any cell that has a comma")
    cells = row.cells + [""] * (width - len(row.cells))

    def time(column: int, meaning: str) -> float:
        in_milliseconds = layout.header and MILLISECONDS.intersection(_words(layout.header[column]))
        seconds = parse_time(cells[column], 1e-3 if in_milliseconds else 1.0)
        if seconds is None:
            raise IssError(f"{place}: the {meaning} {cells[column][:40]!r} is not a time; {ADVICE}")
        return seconds

    start = time(layout.start, "start")
    end = start + time(layout.end, "duration") if layout.end_is_duration else time(layout.end, "end")
    return Stretch(start, end, re.sub("[ \xa0]+", " ", cells[layout.name]), place)
