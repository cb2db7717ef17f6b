"""Putting a page together: one HTML file that holds its style, its scripts and its data."""

import html
import json
import re
from pathlib import Path
from string import Template
from typing import Any

DECK = Path(__file__).parent / "deck"
_IMPORT = re.compile(r'^import \{[\w,\s]*\} from "(\.[^"]+)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export (?=async |function|class |const )", re.MULTILINE)


def render_page(source: Path, title: str, data: Any) -> bytes:
    """Return the page whose body, script and style are `source` with .html, .js and .css.

    The script finds `data` as `DATA`. Text in `title` and `data` stays text.
    """
    page = Template(_joined(DECK / "page.html")).substitute(
        title=html.escape(title),
        style=_joined(DECK / "page.css", source.with_suffix(".css")),
        body=_joined(source.with_suffix(".html")),
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        script=link(source.with_suffix(".js")),
    )
    return page.encode("utf-8", "replace")


def _joined(*paths: Path) -> str:
    return "\n".join(path.read_text(encoding="utf-8") for path in paths)


def link(*entries: Path) -> str:
    """Join ES modules and all that they import into one classic script, each once and after its own imports.

    A page opened from disk can load no module, nor can its worker. The modules share one scope, so their top-level
    names must differ. They may use only `import { a, b } from "./x.js"`, and `export` before a declaration.
    """
    modules: dict[Path, str] = {}

    def add(path: Path) -> None:
        if path not in modules:
            text = path.read_text(encoding="utf-8")
            for relative in _IMPORT.findall(text):
                add((path.parent / relative).resolve())
            modules[path] = _EXPORT.sub("", _IMPORT.sub("", text))

    for entry in entries:
        add(entry.resolve())
    return '"use strict";\n' + "\n".join(modules.values())
