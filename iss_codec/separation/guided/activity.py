"""When each source plays: labels, their checks, and the frames that they cover."""

import math
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from iss_codec.separation.guided.roles import role_of
from iss_codec.support.arrays import Bools, Floats
from iss_codec.support.errors import IssError
from iss_codec.support.names import fold
from iss_codec.support.progress import Note

Activity: TypeAlias = Mapping[str, Sequence[tuple[float, float]]]
"""For each source, the (start, end) of every stretch in which it plays, in seconds."""

OVERRUN_SECONDS = 1.0
SAMPLE_POINTS = 20_000
SAME_SECONDS = 0.25
SAME_SHARE = 0.05
"""Sources play at the same times if their labels differ for less than both of these."""
WINDOW_POINTS = 8


class Stretch(NamedTuple):
    """One stretch in which a source plays, and where it was given, for error messages."""

    start: float
    end: float
    name: str
    place: str


def labels_from(activity: Activity) -> list[Stretch]:
    """Return the labels of an activity that was given in Python."""
    labels = []
    for name, spans in activity.items():
        place = f"activity[{name!r}]"
        try:
            pairs = [(float(start), float(end)) for start, end in spans]
        except (TypeError, ValueError):
            raise IssError(f"{place} is not a list of (start, end) pairs; give one like [(0, 12.5)]") from None
        if not isinstance(name, str) or all(start == end for start, end in pairs):
            raise IssError(f"{place} needs a name that is text and a stretch of some length, like [(0, 12.5)]")
        labels += [Stretch(start, end, name, place) for start, end in pairs]
    return labels


def name_key(name: str) -> str:
    """Return what is equal for names that differ only in case, letter width, spacing or a final full stop."""
    return " ".join(fold(unicodedata.normalize("NFKC", name)).split()).rstrip(".")


def gather(labels: Iterable[Stretch], seconds: float, most: int, note: Note) -> Activity:
    """Check labels against a mixture of `seconds` and sort them by source.

    Names match by `name_key`, and the first spelling is kept.
    """
    spellings: dict[str, str] = {}
    activity: dict[str, list[tuple[float, float]]] = {}
    points, overruns = [], []
    for label in labels:
        if label.start == label.end:
            points.append(label)
            continue
        _check(label, seconds)
        if label.end > seconds + OVERRUN_SECONDS:
            overruns.append(label)
        name = spellings.setdefault(name_key(label.name), label.name)
        if len(spellings) > most:
            raise IssError(f"{label.place}: {name!r} is one source more than the limit of {most}; merge some")
        activity.setdefault(name, []).append((label.start, label.end))
    if not activity:
        place = points[0].place if points else "activity"
        raise IssError(f"{place}: no label has a length; mark the stretches in which each source plays, not points")
    if points:
        note(f"{_first_of(points)}: a point label says nothing of when a source plays, so it is skipped")
    if overruns:
        note(f"{_first_of(overruns)}: the label runs past the mixture, so it is cut at {seconds:g} s")
    return activity


def simultaneous(activity: Activity, seconds: float) -> list[list[int]]:
    """Return the sources' numbers, in groups that play at the same times."""
    active, groups = _sampled(activity, seconds), dict[int, list[int]]()
    for source, row in enumerate(active):
        alike = (first for first in groups if np.mean(row != active[first]) < min(SAME_SECONDS / seconds, SAME_SHARE))
        groups.setdefault(next(alike, source), []).append(source)
    return list(groups.values())


def indistinguishable(activity: Activity, seconds: float) -> list[list[int]]:
    """Return the groups of two or more sources that neither their times nor their names tell apart."""
    roles = [role_of(name) for name in activity]
    groups: dict[tuple[int, str | None], list[int]] = {}
    for group in simultaneous(activity, seconds):
        for source in group:
            groups.setdefault((group[0], roles[source]), []).append(source)
    return [group for group in groups.values() if len(group) > 1]


def label_warnings(activity: Activity, seconds: float) -> Iterator[str]:
    """Yield a warning for sources that play at the same times, and for much unlabelled time."""
    names = list(activity)

    def listed(group: list[int]) -> str:
        return f"{', '.join(repr(names[source]) for source in group[:-1])} and {names[group[-1]]!r}"

    for group in simultaneous(activity, seconds):
        if len({role_of(names[source]) for source in group}) > 1:
            yield (
                f"{listed(group)} play at the same times, so the times cannot tell them apart; "
                "they are parted only by how a bass, drums or a voice usually sound"
            )
    for group in indistinguishable(activity, seconds):
        yield f"{listed(group)} play at the same times, so the labels cannot tell them apart; they get equal shares"
    unlabelled = np.mean(~_sampled(activity, seconds).any(axis=0))
    if unlabelled > 0.1:
        yield f"{unlabelled:.0%} of the mixture has no label, so any source may take what sounds there"


def _sampled(activity: Activity, seconds: float) -> Bools:
    return active_frames(activity, (np.arange(SAMPLE_POINTS) + 0.5) * seconds / SAMPLE_POINTS)


def _first_of(labels: list[Stretch]) -> str:
    return labels[0].place + (f" and {len(labels) - 1} more" if len(labels) > 1 else "")


def _check(label: Stretch, seconds: float) -> None:
    start, end, name, place = label
    if not name.strip():
        raise IssError(f"{place} has no name; name the source that plays there")
    if "\n" in name:
        raise IssError(f"{place}: the name runs over several lines; close its quotes")
    if not (math.isfinite(start) and math.isfinite(end) and start >= 0):
        raise IssError(f"{place} runs from {start:g} to {end:g} s; give finite times from 0 up")
    if end < start:
        raise IssError(f"{place} ends at {end:g} s, before its start at {start:g} s; correct one of the two")
    if start >= seconds:
        raise IssError(
            f"{place} starts at {start:g} s, but the mixture ends at {seconds:g} s; give times as seconds or m:ss"
        )


def active_frames(activity: Activity, centres: Floats, margin: float = 0.0) -> Bools:
    """Return [sources, frames]: whether a source plays within `margin` seconds of each of the rising `centres`."""
    active = np.zeros((len(activity), len(centres)), bool)
    for row, spans in zip(active, activity.values(), strict=True):
        edges = np.searchsorted(centres, np.reshape(spans, (-1, 2)) + (-margin, margin))
        begun, ended = (np.bincount(column, minlength=len(centres) + 1) for column in edges.T)
        row[:] = np.cumsum(begun - ended)[:-1] > 0
    return active


def presence(activity: Activity, centres: Floats, window: float, seconds: float) -> Floats:
    """Return [sources, frames]: the share of each sine window's energy that lies where a source may sound.

    That is within its labels, and wherever there is no label at all.
    """
    total = np.zeros((len(activity), len(centres)))
    for offset in (np.arange(WINDOW_POINTS) + 0.5) / WINDOW_POINTS - 0.5:
        active = active_frames(activity, np.clip(centres + offset * window, 0, seconds * (1 - 1e-9)))
        total += np.cos(np.pi * offset) ** 2 * (active | ~active.any(axis=0))
    return total * 2 / WINDOW_POINTS
