"""Joining ES modules into one classic script, since a page opened from disk can load no module, nor can its worker.

The modules then share one scope, so their top-level names must differ. Of the module syntax they may use only
`import { a, b } from "./x.js"`, and `export` before a declaration.
"""

import re
from pathlib import Path

_IMPORT = re.compile(r'^import \{[\w,\s]*\} from "(\.[^"]+)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export (?=async |function|class |const )", re.MULTILINE)


def link(*entries: Path) -> str:
    """Return the entries and all that they import, each module once and after its own imports."""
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
