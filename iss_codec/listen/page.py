"""Putting a page together: one HTML file that holds its style, its scripts and its data."""

import html
import json
from pathlib import Path
from string import Template
from typing import Any

from iss_codec.listen.linker import link

DECK = Path(__file__).parent / "deck"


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
