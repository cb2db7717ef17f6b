"""Finding the stem that a user names."""

from collections.abc import Sequence

from iss_codec.support.errors import IssError
from iss_codec.support.names import fold


def find_name(names: Sequence[str], wanted: str) -> int:
    """Return a stem's index. Case and Unicode form only matter where they tell two stems apart."""
    if wanted in names:
        return names.index(wanted)
    for index, name in enumerate(names):
        if fold(name) == fold(str(wanted)):
            return index
    raise IssError(f"there is no stem named {wanted!r}; choose from {', '.join(names)}")
