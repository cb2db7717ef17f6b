"""Role assignment: deciding from the audio which track is the mixture and which are stems, and aligning the stems."""

from collections import Counter
from dataclasses import replace

from iss_codec.ingest import hints
from iss_codec.ingest.analysis.regression import Regression
from iss_codec.ingest.delivery import Delivery, Track
from iss_codec.ingest.master import find_master
from iss_codec.ingest.selection import are_two_parts, find_non_stems, find_unverifiable, listed, sum_of
from iss_codec.ingest.timeline import Timeline
from iss_codec.support.arrays import Floats
from iss_codec.support.signal import Signal

_RATES = (44100, 48000, 88200, 96000)


def usual_rate(delivery: Delivery) -> int:
    """Return the rate at which the fewest tracks need resampling to be compared."""
    if delivery.mixture:
        return delivery.mixture.signal.rate
    uses = Counter(track.signal.rate for track in delivery.tracks)
    return max(uses, key=lambda rate: (uses[rate], rate))


def check_presumed_mixture(delivery: Delivery, timeline: Timeline) -> None:
    """Make the presumed master a stem if it does not contain the other tracks."""
    if (
        (first := delivery.presumed)
        and first is delivery.mixture
        and timeline.place(first, delivery.tracks).is_unrelated
    ):
        delivery.tracks.insert(0, first)
        delivery.mixture, delivery.all_stems = None, False
        delivery.notes.append(f"{first.label} does not hold the others, so it is a stem and not the master")


def find_mixture(delivery: Delivery, timeline: Timeline) -> None:
    """Make the track that contains the others the mixture. With none, leave out submixes and unverifiable tracks."""
    tracks = list(delivery.tracks)
    master, submixes = find_master(tracks, timeline) if len(tracks) > 1 else (None, {})
    if delivery.all_stems:
        if master is not None:
            delivery.notes.append(f"{tracks[master].label} is a stem, though it holds the others; see --mixture")
        for index, parts in submixes.items():
            delivery.notes.append(f"{tracks[index].label} is a stem, though {sum_of(tracks, parts)}")
    elif master is not None:
        delivery.mixture = delivery.tracks.pop(master)
        delivery.notes.append(f"{tracks[master].label} holds the others, so it is the mixture")
    else:
        unverifiable = find_unverifiable(tracks)
        sums = {
            index: sum_of(tracks, parts) for index, parts in submixes.items() if not unverifiable.keys() & set(parts)
        }
        for index, reason in (unverifiable | sums).items():
            delivery.leave_out(tracks[index], reason)
        if named := [track.label for track in delivery.tracks if hints.names_a_mixture(track.name)]:
            reason = "stems, as they do" if named[1:] else "a stem, as it does"
            delivery.notes.append(f"took {listed(named)} for {reason} not hold the others; see --mixture")


def place_stems(delivery: Delivery, mixture: Track, timeline: Timeline) -> Regression:
    """Leave out the tracks that are not stems of the mixture, and return its regression on the others, aligned."""
    fit = timeline.place(mixture, delivery.tracks)
    if fit.is_unrelated:
        fit = _try_other_speed(delivery, mixture, timeline) or fit
    if delivery.all_stems:
        return fit
    while reasons := find_non_stems(tracks := list(delivery.tracks), fit):
        for index, reason in reasons.items():
            delivery.leave_out(tracks[index], reason)
        fit = timeline.place(mixture, delivery.tracks)
    return _split_doubles(delivery, mixture, timeline, fit)


def _try_other_speed(delivery: Delivery, mixture: Track, timeline: Timeline) -> Regression | None:
    """Retry at the rate that makes the stems as long as the mixture, in case their headers state a wrong one."""
    longest = max((track.signal for track in delivery.tracks), key=lambda signal: signal.length / signal.rate)
    seconds = mixture.signal.length / mixture.signal.rate
    rate = min({*_RATES, longest.rate, timeline.rate}, key=lambda rate: abs(longest.length / rate - seconds))
    if rate == longest.rate or abs(longest.length / rate / seconds - 1) > 0.04:
        return None
    tracks = [
        replace(track, signal=_Relabelled(track.signal, rate), halves=())
        if track.signal.rate == longest.rate
        else track
        for track in delivery.tracks
    ]
    if (fit := timeline.place(mixture, tracks)).is_unrelated:
        return None
    delivery.tracks = tracks
    delivery.notes.append(f"the stems say {longest.rate} Hz but match {mixture.label} at {rate} Hz, and are taken so")
    return fit


def _split_doubles(delivery: Delivery, mixture: Track, timeline: Timeline, fit: Regression) -> Regression:
    """Split the joined pairs that the mixture has as two mono parts and not as one stereo stem. Return the new fit."""
    if not any(track.halves for track in delivery.tracks) or fit.flat_residual < 1e-4:
        return fit
    halves = {
        track: [replace(half, start=track.start) for half in track.halves] or [track] for track in delivery.tracks
    }
    apart = [half for each in halves.values() for half in each]
    trial = timeline.place(mixture, apart)
    doubles = [track for track, each in halves.items() if each[1:] and are_two_parts(trial, *map(apart.index, each))]
    if not doubles:
        return fit
    delivery.tracks = [part for track, each in halves.items() for part in (each if track in doubles else [track])]
    return timeline.place(mixture, delivery.tracks)


class _Relabelled(Signal):
    def __init__(self, source: Signal, rate: int) -> None:
        super().__init__(rate, source.channels, source.length)
        self._source = source

    def _read_inside(self, start: int, stop: int) -> Floats:
        return self._source.read(start, stop)
