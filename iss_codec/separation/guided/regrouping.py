"""The paper's last step: a sheet in which the user, having listened, gives components to sources."""

import csv
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import NamedTuple

from iss_codec.separation.guided.activity import Activity, name_key
from iss_codec.separation.guided.table import Row, read_table
from iss_codec.support.arrays import Floats
from iss_codec.support.errors import IssError
from iss_codec.support.progress import Note
from iss_codec.support.signal import Signal

COMPONENT_HEADINGS = {"component", "components", "file", "number"}
SOURCE_HEADINGS = {"source", "sources", "name", "stem", "instrument", "label"}
NUMBER = re.compile(r"'?(?:component[ _-]?)?(\d{1,6}(?:[.,]\d*)?(?:e\+?0?\d)?)(?:\.wav)?")
STAMP = re.compile(r"\bstamp-([0-9a-f]{8})\b")
ADVICE = "each row needs a component and then its source, as in 7,vocals"


class Choice(NamedTuple):
    """A component's number from 1, the name of the source that is to get it, and where it was given, for errors."""

    component: int
    source: str
    place: str


def component_names(count: int) -> list[str]:
    """Return numbered names, padded with zeros so that they sort in order."""
    return [f"component{number:0{len(str(count))}}" for number in range(1, count + 1)]


def stamp_of(mixture: Signal, activity: Activity) -> str:
    """Return a checksum of the mixture's size and the labels' times, since other labels give other components."""
    times = [sorted(f"{start:.3f} {end:.3f}" for start, end in spans) for spans in activity.values()]
    return f"{zlib.crc32(repr((int(mixture.rate), int(mixture.length), times)).encode()):08x}"


def write_sheet(path: Path, names: Sequence[str], portions: Floats, stamp: str) -> None:
    """Write a row for each component, with its source left to fill in and its portions [J, K] as a hint."""
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        sheet = csv.writer(file)
        sheet.writerow(["component", "source", "now goes to"])
        for component, shares in zip(component_names(portions.shape[1]), portions.T, strict=True):
            ranked = sorted(zip(shares, names, strict=True), key=lambda pair: -pair[0])
            hint = " + ".join(f"{share:.0%} {name}" for share, name in ranked if share >= 0.05)
            sheet.writerow([component, "", hint])
        sheet.writerow([f"# stamp-{stamp} ties this sheet to its mixture and labels"])


def read_sheet(path: Path, stamp: str, note: Note) -> list[Choice]:
    """Return the rows that name a source. A sheet that carries another stamp is refused."""
    rows, spaced = read_table(path, _is_choice, note)
    stamps = {found for row in rows for cell in row.cells for found in STAMP.findall(cell.lower())}
    if stamps - {stamp}:
        raise IssError(f"{path} was made for another mixture or other labels; write the components again")
    rows = [row for row in rows if not re.match(r"#(?![A-Z/0]+[!?]?$)", row.cells[0]) or _header_columns(row)]
    choices = list(_choices(rows, spaced, path))
    if not choices:
        note(f"{path} gives no component a source, so it changes nothing")
    return choices


def choices_from(regrouping: Mapping[int | str, str]) -> list[Choice]:
    """Return the choices of a regrouping that was given in Python."""
    choices = []
    for component, source in regrouping.items():
        number = _number(str(component)) if isinstance(component, str | Integral) else None
        if number is None or not isinstance(source, str):
            raise IssError(f"regroup[{component!r}] must map a component's name or number to a source's name")
        choices.append(Choice(number, source, f"regroup[{component!r}]"))
    return choices


def resolve(choices: Iterable[Choice], names: Sequence[str], components: int) -> dict[int, int]:
    """Check choices against the labels' names, and return each chosen component's source. Both count from 0."""
    sources = {name_key(name): index for index, name in enumerate(names)}
    chosen: dict[int, int] = {}
    for component, name, place in choices:
        if not 1 <= component <= components:
            raise IssError(f"{place}: there is no component {component}; give one from 1 to {components}")
        source = sources.get(name_key(name))
        if source is None:
            raise IssError(f"{place}: no label is named {name[:40]!r}; choose one of {', '.join(map(repr, names))}")
        if chosen.setdefault(component - 1, source) != source:
            raise IssError(f"{place}: component {component} already goes to another source; keep one of the two")
    return chosen


def _number(cell: str) -> int | None:
    match = NUMBER.fullmatch(unicodedata.normalize("NFKC", cell).lower())
    value = float(match[1].replace(",", ".")) if match else None
    return int(value) if value is not None and value.is_integer() else None


def _is_choice(cells: list[str]) -> bool:
    return len(cells) > 1 and any(_number(cell) is not None for cell in cells)


def _header_columns(row: Row) -> tuple[int, int] | None:
    """Return the columns of the component and the source, if this row is a header."""
    plain = (re.sub(r"[\W_]", "", name_key(cell)) for cell in row.cells)
    headings = [re.sub(r"(?<=\w)(name|number)$", "", heading) for heading in plain]
    component = next((column for column, word in enumerate(headings) if word in COMPONENT_HEADINGS), None)
    source = next((column for column, word in enumerate(headings) if word in SOURCE_HEADINGS), None)
    return None if component is None or source is None else (component, source)


def _is_title(row: Row, spaced: bool, above_header: bool) -> bool:
    """Whether a row that precedes all choices is neither a header nor a choice, not even a broken one."""
    words = " ".join(row.cells).split()
    if _header_columns(row) or any(_number(text) is not None for text in (row.cells[0], words[0])):
        return False
    return above_header or not name_key(words[0]).startswith("compo") and (spaced or len(row.cells) == 1)


def _choices(rows: list[Row], spaced: bool, path: Path) -> Iterator[Choice]:
    """Titles are skipped. Without a header, the first two columns are the component and its source."""
    header_at = next((index for index, row in enumerate(rows) if _header_columns(row)), 0)
    first = next((index for index, row in enumerate(rows) if not _is_title(row, spaced, index < header_at)), None)
    if first is None:
        raise IssError(f"{path} holds no components; {ADVICE}")
    left = min(next(column for column, cell in enumerate(row.cells) if cell) for row in rows[first:])
    columns, width = (left, left + 1), 2
    for row in rows[first:]:
        if header := _header_columns(row):
            columns, width = header, len(row.cells)
            continue
        if spaced and row.cells[0].lower() == "component":
            row = row._replace(cells=row.cells[1:])
        cells = (row.joined(columns[1], width) if spaced else row).cells + [""] * (max(columns) + 1)
        component, source = (cells[column] for column in columns)
        place, number = f"{path}, row {row.line}", _number(component)
        if number is None:
            raise IssError(f"{place}: {component[:40]!r} is not a component; {ADVICE}")
        if source:
            yield Choice(number, source, place)
