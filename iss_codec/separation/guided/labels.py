"""Reads when each source plays from an Audacity label file, a CSV file or columns split by spaces."""

import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from iss_codec.separation.guided.activity import Stretch
from iss_codec.separation.guided.table import Row, read_table, words_of
from iss_codec.support.errors import IssError
from iss_codec.support.progress import Note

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
SUFFIX = re.compile(r"[(\[]\w+[)\]]|time|s|secs?|seconds?|am", re.IGNORECASE)
DASHES = {"-", "--", "-->", "->", "\u2013", "\u2014", "to"}
ADVICE = "each row needs a start, an end and a name, as in 0:12.5,30,vocals"


class LabelColumns(NamedTuple):
    """Which column holds what. A file without a header has no other columns."""

    start: int
    end: int
    name: int
    header: tuple[str, ...] = ()
    end_is_duration: bool = False


def read_labels(path: Path, note: Note) -> list[Stretch]:
    """Return the file's labels in order. Each carries its row number, for error messages."""
    rows, spaced = read_table(path, _holds_times, note)
    rows = [_tidy_words(row) if spaced else _split_if_typed_with_spaces(row) for row in rows]
    layout, body = _find_layout([row for row in rows if not _is_remark(row, spaced)], spaced, path, note)
    if spaced:
        body = _join_names(body, layout, path)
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


def _tidy_words(row: Row) -> Row:
    """Join a unit to the time or heading before it, as in `12 s` and `Start (ms)`, and drop a dash between times."""
    cells: list[str] = []
    for word, following in zip(row.cells, [*row.cells[1:], ""], strict=True):
        before = cells[-1] if cells else ""
        after_time = parse_time(before) is not None
        after_heading = any(_column([before], meaning, set()) is not None for meaning in ("start", "end", "duration"))
        is_name = after_time and not following and len(cells) == 2
        if SUFFIX.fullmatch(word) and not is_name and (after_heading or parse_time(f"{before} {word}") is not None):
            cells[-1] += f" {word}"
        elif not (word in DASHES and after_time and parse_time(following) is not None):
            cells.append(word)
    return row._replace(cells=cells)


def _split_if_typed_with_spaces(row: Row) -> Row:
    """Read a row that was added to a delimited file with spaces, or has a tab only before its name."""
    if _holds_times(row.cells) or len(row.cells) > 2:
        return row
    words = _tidy_words(row._replace(cells=words_of(" ".join(row.cells))))
    return words.joined(2, 3) if len(words.cells) > 2 and _holds_times(words.cells[:2]) else row


def _join_names(rows: list[Row], layout: LabelColumns, path: Path) -> list[Row]:
    """Join the words that belong to no other column into the name's cell."""
    if not layout.header and rows and all(len(row.cells) > 3 and _count_times(row.cells[:3]) == 3 for row in rows):
        raise IssError(f"{path} has three numbers before each name; add a header such as: number start end name")
    return [row.joined(layout.name, max(len(layout.header), layout.name + 1, 3)) for row in rows]


def _is_remark(row: Row, spaced: bool) -> bool:
    """Whether a row is a comment, or the frequency range that Audacity writes under a spectral selection."""
    first = row.cells[0]
    comment = first.split(" ")[0] == "#" and (spaced or not _looks_like_label(row)) and not _header_layout(row.cells)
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


def _find_layout(rows: list[Row], spaced: bool, path: Path, note: Note) -> tuple[LabelColumns, list[Row]]:
    """Return the layout and the rows under the titles and the header."""
    first_data = next((index for index, row in enumerate(rows) if _holds_times(row.cells)), len(rows))
    for index in reversed(range(first_data)):
        if layout := _header_layout(rows[index].cells):
            commented = spaced and layout.header[0] == "#" and index + 1 < len(rows)
            if commented and _count_times(rows[index + 1].cells) < 3:
                layout = _header_layout(rows[index].cells[1:]) or layout
            return layout, rows[index + 1 :]
    first = next((index for index, row in enumerate(rows[:first_data]) if _looks_like_label(row)), first_data)
    for row in rows[:first]:
        if len(row.cells) >= 3 and first < len(rows):
            note(f"{path}, row {row.line} holds no times, so it is skipped; the columns are read as start, end, name")
    cells = rows[first_data].cells if first_data < len(rows) else []
    if spaced and not _holds_times(cells[:2]):
        cells = rows[first_data].joined(0, 3).cells if cells else cells
    return _plain_layout(cells), rows[first:]


def _looks_like_label(row: Row) -> bool:
    """Whether a row without two times is a broken label, which is an error, and not a title or a comment."""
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
