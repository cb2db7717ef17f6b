"""Putting a page together: one HTML file that holds its style, its scripts and its data."""

import html
import json
from pathlib import Path
from string import Template
from typing import Any

HERE = Path(__file__).parent


def render_page(source: Path, title: str, data: Any) -> bytes:
    """Return the page whose body, script and optional style are `source` with .html, .js and .css.

    The script runs after the player's code and finds `data` as `DATA`. Text in `title` and `data` stays text.
    """
    own_style = source.with_suffix(".css")
    page = Template(_joined(HERE / "page.html")).substitute(
        title=html.escape(title),
        style=_joined(HERE / "page.css", *([own_style] if own_style.exists() else [])),
        body=_joined(source.with_suffix(".html")),
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        script=_joined(HERE / "audio.js", HERE / "deck.js", source.with_suffix(".js")),
    )
    return page.encode("utf-8", "replace")


def _joined(*paths: Path) -> str:
    return "\n".join(path.read_text(encoding="utf-8") for path in paths)
