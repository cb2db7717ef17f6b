"""One recording in a delivery, before it is known whether it is a stem, the mixture or neither."""

from dataclasses import dataclass, field
from pathlib import Path

from iss_codec.support.signal import Signal


@dataclass(frozen=True, eq=False)
class Track:
    """A file, a track of a file, or a left and a right one joined.

    `label` is what messages call it, and `folder` the subfolder it lies in, or "". `start` is its second on the
    timeline, if it states one. `is_whole_file` tells whether opening some file gives just this audio.
    """

    name: str
    label: str
    signal: Signal
    folder: str = ""
    colour: int | None = None
    start: float | None = None
    is_whole_file: bool = True
    is_pair: bool = False
    is_first: bool = False
    """The first track of a file, where a master usually is."""
    halves: tuple["Track", ...] = ()
    """The left and the right track, if their names leave it open that they are two parts."""


@dataclass
class Delivery:
    """The tracks, the mixture if it is named as such, the files behind them, and what there is to say.

    With `all_stems`, the user or the format has said that every track is a stem. With `is_multitrack`, the tracks
    are the tracks of one file. `presumed` is a track that only the file's name makes the mixture.
    """

    tracks: list[Track]
    mixture: Track | None = None
    all_stems: bool = False
    is_multitrack: bool = False
    presumed: Track | None = None
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def leave_out(self, track: Track, reason: str) -> None:
        self.tracks.remove(track)
        self.left_out.append(f"{track.label}: {reason}")
