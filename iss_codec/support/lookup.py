"""Finding the stem that a user names."""

from collections.abc import Iterable, Sequence

from iss_codec.support.errors import IssError
from iss_codec.support.names import as_utf8, fold


def find_name(names: Sequence[str], wanted: str) -> int:
    """Return a stem's index. Case, outer spaces and Unicode form only matter where they tell two stems apart."""
    if wanted in names:
        return names.index(wanted)
    for index, name in enumerate(names):
        if fold(name).strip() == fold(as_utf8(str(wanted))).strip():
            return index
    raise IssError(f"there is no stem named {wanted!r}; choose from {', '.join(names)}")


def find_names(names: Sequence[str], wanted: Iterable[str] | None) -> list[int]:
    """Return the indices of the wanted stems, each once, or of all the stems for None."""
    return list(range(len(names)) if wanted is None else dict.fromkeys(find_name(names, name) for name in wanted))
