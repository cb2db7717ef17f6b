"""Options of the form NAME=VALUE,NAME=VALUE, where a stem's name may itself hold commas and equals signs."""

import re
from collections.abc import Iterable

from iss_codec.support.errors import IssError

_VALUE = r"[-+\N{MINUS SIGN}]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|off|mute|-inf"
_PAIR = re.compile(rf"(.+?)=\s*({_VALUE})\s*(?:db)?\s*(?:[,;]\s*|$)", re.I | re.S)


def parse_pairs(texts: Iterable[str], option: str, example: str) -> dict[str, float]:
    """Return each name's number. `off` and `mute` are minus infinity."""
    pairs: dict[str, float] = {}
    for text in texts:
        matches = list(_PAIR.finditer(text))
        if not matches or matches[-1].end() < len(text):
            raise IssError(f"{option} cannot read {text!r}; write it as in {option} {example}")
        for name, value in (match.groups() for match in matches):
            if name in pairs:
                raise IssError(f"{option} names {name} twice; give each stem once")
            pairs[name] = float(re.sub("off|mute", "-inf", value.lower()).replace("\N{MINUS SIGN}", "-"))
    return pairs
