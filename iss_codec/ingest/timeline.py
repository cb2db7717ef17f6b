"""Putting tracks on one timeline: at the starts that their time references give, and at one sample rate."""

from collections.abc import Sequence
from dataclasses import replace

from iss_codec.audio.convert import convert, length_at
from iss_codec.audio.pool import FilePool
from iss_codec.dsp.resample import advance
from iss_codec.ingest.analysis.delays import place
from iss_codec.ingest.analysis.regression import Regression
from iss_codec.ingest.analysis.subbands import SubbandSummary, summarise_all
from iss_codec.ingest.delivery import Delivery, Track
from iss_codec.support.signal import Signal

_LONGEST_GAP_SECONDS = 600
"""Files further apart than this count from different origins, as when one program writes 0 and another 01:00:00."""


def apply_time_references(delivery: Delivery) -> None:
    """Make each track's start relative to the earliest in its group. A track without a time reference starts at 0."""
    stamped = sorted((track for track in delivery.tracks if track.start is not None), key=_start)
    origins: dict[Track, float] = {}
    origin, end, overlaps = 0.0, -float("inf"), False
    for track in stamped:
        overlaps |= _start(track) < end
        if _start(track) > end + _LONGEST_GAP_SECONDS:
            origin = _start(track)
        origins[track], end = origin, max(end, _start(track) + _seconds(track))
    if len(stamped) > 1 and not overlaps and len(set(map(_seconds, stamped))) == 1:
        delivery.notes.append("ignored the time references: they would put files of one length one after another")
        origins = {}
    elif len(set(origins.values())) > 1:
        delivery.notes.append("the time references lie far apart, so each group of files is taken to start at 0")
    delivery.tracks = [
        replace(track, start=_start(track) - origins[track] if track in origins else 0.0) for track in delivery.tracks
    ]


def _start(track: Track) -> float:
    return track.start or 0.0


def _seconds(track: Track) -> float:
    return track.signal.length / track.signal.rate


class Timeline:
    """Tracks at one sample rate, ready to be compared. It caches resampled audio, summaries and the last alignment."""

    def __init__(self, pool: FilePool, rate: int) -> None:
        self.pool, self.rate = pool, rate
        self._signals: dict[Track, Signal] = {}
        self._summaries: dict[Track, SubbandSummary] = {}
        self._placed: dict[tuple[Track, ...], Regression] = {}

    def at(self, rate: int) -> "Timeline":
        return self if rate == self.rate else Timeline(self.pool, rate)

    def signal(self, track: Track) -> Signal:
        """Return the track at the timeline's rate, from its own first sample."""
        if track.signal.rate == self.rate:
            return track.signal
        if track not in self._signals:
            shape = self.rate, track.signal.channels, length_at(track.signal, self.rate)
            self._signals[track] = self.pool.keep(lambda resources: convert(resources, track.signal, *shape))
        return self._signals[track]

    def start(self, track: Track) -> int:
        """Return the track's time reference in samples."""
        return round((track.start or 0) * self.rate)

    def summaries(self, tracks: Sequence[Track]) -> list[SubbandSummary]:
        """Return the summaries of the tracks, each after the silence that its start implies."""
        if not self._summaries.keys() >= set(tracks):
            signals = [(self.signal(track), self.start(track)) for track in tracks]
            summaries = summarise_all([advance(signal, -start, start + signal.length) for signal, start in signals])
            self._summaries = dict(zip(tracks, summaries, strict=True))
        return [self._summaries[track] for track in tracks]

    def place(self, mixture: Track, tracks: Sequence[Track]) -> Regression:
        """Return the mixture's regression on the tracks, each at its estimated delay."""
        if (key := (mixture, *tracks)) not in self._placed:
            self._placed.clear()  # Only the last is kept, since it holds excerpts of every track.
            whole, *parts = self.summaries(key)
            self._placed[key] = place(whole, parts)
        return self._placed[key]
