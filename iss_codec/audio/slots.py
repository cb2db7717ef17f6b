"""Which stems go into which of a stem file's four tracks."""

import re
from collections.abc import Sequence

from iss_codec.support.names import fold

SLOTS = 4
DRUMS, BASS, OTHER, VOCALS = range(SLOTS)
"""Native Instruments' order."""
_WORDS = {
    DRUMS: r"(bass|kick|snare)?drum\w*|drms?|perc(s|ussions?)?|beats?|kick|kit|snares?|(hi)?hats?|toms?|cymbals?|claps?"
    r"|overheads?|schlagzeug|batterie|bateri\W?a|batteria",
    VOCALS: r"(lead|back(ing)?)?(vocals?|vox)|vocs?|voices?|a?cap+el+a|choir|singer|bg?vs?|rap|gesang|voix|voz|voce",
    BASS: r"(sub|synth|e)?bass(es|line)?|sub|808s?|basse|basso|bajo",
    OTHER: r"others?|rest|melod(y|ies|ics?)|instrument(s|al)?|inst|music|accompaniment|synths?|keys|guitars?|piano",
}
"""In the order of trying: a bass drum is a drum, and a bass guitar is a bass."""


def family(name: str) -> int | None:
    """Return the slot that a name asks for. Of "Artist - Title - Stem", the last part that says anything counts."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)|(?<=\d)(?=[^\W\ds])|_", " ", name)
    for part in reversed(re.split(r" - |[(\[]", fold(spaced))):
        if re.search(r"\b(no|without|minus)\b", part):
            return OTHER
        for slot, words in _WORDS.items():
            if re.search(rf"\b({words})\b", part):
                return slot
    return None


def assign_slots(names: Sequence[str]) -> list[list[int]]:
    """Return the stems of each slot. Stems share one only when there are more than four.

    With no name recognised, the stems keep their order and those past the third share the last slot.
    """
    families, stems = [family(name) for name in names], list(range(len(names)))
    if set(families) <= {None}:
        return [stems[slot : slot + 1 if slot < SLOTS - 1 else None] for slot in range(SLOTS)]
    slots = [[stem for stem in stems if families[stem] == slot] for slot in range(SLOTS)]
    slots[OTHER].sort(key=lambda stem: not fold(names[stem]).startswith("other"))
    slots[OTHER] += [stem for stem in stems if families[stem] is None]
    for empty in [slot for slot in (OTHER, DRUMS, BASS, VOCALS) if not slots[slot]]:
        if len(fullest := max(slots, key=len)) > 1:
            slots[empty].append(fullest.pop(1))
    return slots


def slot_for_rest(names: Sequence[str], slots: Sequence[Sequence[int]]) -> int:
    """Return the slot for what no stem explains: a free one, or else the one for whatever is left over."""
    order = (OTHER, DRUMS, BASS, VOCALS) if any(family(name) is not None for name in names) else range(SLOTS)
    free = [slot for slot in order if not slots[slot]]
    return free[0] if free else OTHER if order[0] == OTHER else SLOTS - 1
