"""Joining the left and the right file of one stereo stem."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from iss_codec.ingest.delivery import Track
from iss_codec.support.arrays import Floats
from iss_codec.support.names import fold
from iss_codec.support.signal import Signal

_SIDE = r"(?P<side>(?i:left|right|l|r))"
_SURE = re.compile(rf"(?P<base>.+)\.{_SIDE}")
"""As Pro Tools and Logic name the halves of a split stereo file."""
_STYLES = (
    _SURE,
    re.compile(rf"(?P<base>.*?)[ ._-]*[(\[]{_SIDE}[)\]](?P<rest>.*)"),
    re.compile(rf"(?P<base>.*?)(^|[ ._%-]+){_SIDE}"),
    re.compile(r"(?P<base>.*[a-z0-9])(?P<side>Left|Right|L|R)"),
    re.compile(rf"(?P<base>.+?)[ ._-]+{_SIDE}(?P<rest>[ ._-].*)"),
    re.compile(rf"{_SIDE}[ ._-]+(?P<base>.+)"),
)


def join_stereo_pairs(tracks: list[Track], only_sure: bool) -> list[Track]:
    """Return the tracks with each left and right mono pair joined. `only_sure` joins only NAME.L and NAME.R."""
    for style in (_SURE,) if only_sure else _STYLES:
        groups = defaultdict[tuple[str, str], list[tuple[str, str, Track]]](list)
        for track in tracks:
            if track.signal.channels == 1 and (match := style.fullmatch(track.name)):
                base = (match["base"] + (match.groupdict().get("rest") or "")).strip()
                groups[track.folder, fold(base)].append((match["side"][0].lower(), base, track))
        for group in groups.values():
            sides = {side: track for side, _, track in group}
            if len(group) == len(sides) == 2 and sides["l"].signal.rate == sides["r"].signal.rate:
                joined = _join(group[0][1], sides["l"], sides["r"], style is _SURE)
                tracks = [joined if track is group[0][2] else track for track in tracks if track is not group[1][2]]
    return tracks


def _join(name: str, left: Track, right: Track, is_sure: bool) -> Track:
    starts = [half.start or 0.0 for half in (left, right)]
    delays = [round((start - min(starts)) * left.signal.rate) for start in starts]
    return replace(
        left,
        name=name or PurePosixPath(left.folder).name or "Stereo",
        label=f"{left.label} + {right.label}",
        signal=_Stereo((left.signal, right.signal), delays),
        start=None if left.start is None else min(starts),
        is_whole_file=False,
        is_pair=True,
        halves=() if is_sure else (left, right),
    )


class _Stereo(Signal):
    def __init__(self, sides: tuple[Signal, Signal], delays: list[int]) -> None:
        self._sides = list(zip(sides, delays, strict=True))
        super().__init__(sides[0].rate, 2, max(side.length + delay for side, delay in self._sides))

    def _read_inside(self, start: int, stop: int) -> Floats:
        return np.concatenate([side.read(start - delay, stop - delay) for side, delay in self._sides])
