"""What the names of files and folders suggest. A hint relaxes a threshold on the audio, and never overrules it."""

import re

_PARTS = re.compile(
    r"\b(drum|kick|bd|snare|hi ?hat|hat|hh|tom|cymbal|overhead|oh|perc(ussion)?|beat|rhythm|bass|sub|guitar|gtr|git|"
    r"key(board)?|piano|organ|synth|pad|string|brass|horn|wind|vocal|vox|voc|voice|lead|backing|bg?v|choir|harmony|"
    r"harmonie|double|melody|other|music|sample|loop|room|amb(ience|ient)?|reverb|verb|delay|echo|s?fx|effect|return|"
    r"mic|amp|di|click|a ?c+ap+el+a|accompaniment|instrument|inst|instr|instrumental|karaoke|tv|minus|band)s?\b"
)
_SUMS = re.compile(
    r"\b(instrumental|inst|instr|karaoke|tv|minus|no|without|backing track|accompaniment|a ?c+ap+el+a|band|"
    r"sub ?mix|buss?|group|grp|sum|all)\b"
)
_VERSIONS = re.compile(r"\b(instrumental|karaoke|tv|backing track|a ?c+ap+el+a)\b")
_LAYERS = re.compile(
    r"\b(doubl(e[dr]?|ing)|dbl|dub|adt|copy|layer|parallel|delay|echo|slap|wide|s?fx|effect|return)s?\b"
)
_MIXES = re.compile(r"\b((pre|re|un)?master(ed)?|mstr|mix(ture|down|ed)?|full ?mix|bounce|ref|reference|rough|2mix)\b")
_STALE = re.compile(
    r"\b(old(er)?|unused|backups?|bak|archived?|trash|alt(ernates?|ernatives?)?|(out)?takes|previous|rejected|drafts?)\b"
)
_AIDS = re.compile(
    r"\b(click|metronome|count ?(in|off)|cues?|guide|scratch|talkback|slate|time ?code|ltc|smpte|ref|reference|demo)\b"
)
_LOSSY = re.compile(r"\.(mp3|m4a|aac|og[ga]|opus|webm)$", re.IGNORECASE)


def _words(name: str) -> str:
    """Spell "LeadVox_02" as "lead vox"."""
    return " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def names_a_part(name: str) -> bool:
    """Tell whether the name is that of an instrument, a group of them, or a version that lacks some."""
    return bool(_PARTS.search(_words(name)))


def names_a_mixture(name: str) -> bool:
    """Tell "Song (master)" from "Drum mix" and "Master instrumental"."""
    return bool(_MIXES.search(_words(name))) and not names_a_part(name)


def names_a_sum(name: str) -> bool:
    """Tell whether the name suggests a submix, a bus or a full mix."""
    return bool(_SUMS.search(_words(name)) or _MIXES.search(_words(name)))


def names_a_version(name: str) -> bool:
    """Tell whether the name is that of a mix that is released beside the song, and never mixed into it."""
    return bool(_VERSIONS.search(_words(name)))


def names_a_layer(name: str) -> bool:
    """Tell whether the name is that of a track which is made from another and plays beside it."""
    return bool(_LAYERS.search(_words(name)))


def names_leftovers(folder: str) -> bool:
    """Tell whether the name suggests old or unused material, such as backups and takes."""
    return bool(_STALE.search(_words(folder)))


def names_an_extra(name: str) -> bool:
    """Tell whether the name is that of a track which a master usually lacks, such as a click or an unused take."""
    return bool(_AIDS.search(_words(name))) or names_leftovers(name)


def names_a_group(folder: str) -> bool:
    """Tell whether a folder is named as a part of a song would be, and not as a song."""
    words = _words(folder).split()
    kinds = ("stems", "tracks", "multitracks", "audio", "files", "and")
    return bool(words) and all(word in kinds or _PARTS.fullmatch(word) or _MIXES.fullmatch(word) for word in words)


def release_rank(name: str, label: str) -> tuple[bool, bool, bool, bool]:
    """Return a sort key for versions of one mix: (not a premaster, named a master, lossless, named a mix)."""
    words = _words(name).split()
    is_early = any(word in ("pre", "premaster", "unmastered", "rough", "ref", "reference") for word in words)
    return not is_early, "master" in words or "mastered" in words, not _LOSSY.search(label), names_a_mixture(name)
