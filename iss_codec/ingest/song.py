"""Opening a song's stems and mixture as signals with one rate, timeline and channel count."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from iss_codec.audio.convert import convert
from iss_codec.audio.shelf import Shelf
from iss_codec.dsp.resample import advance
from iss_codec.ingest.casting import find_mixture, place_stems, question_mixture, usual_rate
from iss_codec.ingest.findings import describe_conversions, describe_relation
from iss_codec.ingest.gather import gather
from iss_codec.ingest.naming import name_stems
from iss_codec.ingest.piece import Delivery, Piece
from iss_codec.ingest.sifting import listed
from iss_codec.ingest.stage import Stage
from iss_codec.ingest.timeline import settle_starts
from iss_codec.support.errors import IssError
from iss_codec.support.limits import MAX_SECONDS, MAX_STEMS
from iss_codec.support.signal import Signal


@dataclass(frozen=True)
class Plan:
    """Where each stem comes from and the sample at which it starts; the mixture's source; what is left out, and why.

    `has_mixture_file` tells whether the mixture can be had by opening a file.
    """

    sources: list[str]
    starts: list[float]
    mixture: str | None
    has_mixture_file: bool
    left_out: list[str]
    remarks: list[str]


@dataclass(frozen=True)
class Song:
    """Stems with their names and colours (0xRRGGBB), how they were arrived at, and the files that were read."""

    names: list[str]
    colours: list[int | None]
    stems: list[Signal]
    mixture: Signal | None
    plan: Plan
    files: list[Path]

    @property
    def notes(self) -> list[str]:
        """All that the user should hear."""
        return [*(f"skipped {each}" for each in self.plan.left_out), *self.plan.remarks]


@contextmanager
def open_song(paths: Sequence[Path], mixture: Path | None = None, relate: bool = True) -> Iterator[Song]:
    """Open one folder, archive or multitrack file, or a list of audio files.

    The mixture sets the rate, channels and timeline. Without one, each is the largest among the stems. Without
    `relate` the audio is not consulted: every file at the top level is a stem, and stays where it says it is.
    """
    with ExitStack() as resources:
        shelf = Shelf(resources)
        delivery = gather(resources, shelf, paths, mixture, deep=relate)
        if delivery.all_stems:
            _check_count(delivery, paths[0])
        yield _arrange(resources, shelf, delivery, relate, paths[0])


@contextmanager
def song_from(stems: Mapping[str, Signal], mixture: Signal | None) -> Iterator[Song]:
    """Put named stems on the mixture's timeline. All stay stems."""
    pieces = [Piece(name, name, signal) for name, signal in stems.items()]
    delivery = Delivery(pieces, Piece("", "the mixture", mixture) if mixture else None, all_stems=True)
    with ExitStack() as resources:
        yield _arrange(resources, Shelf(resources), delivery, mixture is not None, "the stems")


def _arrange(resources: ExitStack, shelf: Shelf, delivery: Delivery, relate: bool, place: Path | str) -> Song:
    settle_starts(delivery)
    stage = Stage(shelf, usual_rate(delivery))
    if relate:
        question_mixture(delivery, stage)
    if delivery.mixture:
        delivery.mixture = replace(delivery.mixture, start=None)
    elif relate:
        find_mixture(delivery, stage)
    mixture, fit = delivery.mixture, None
    stage = stage.at(max(piece.signal.rate for piece in ([mixture] if mixture else delivery.pieces)))
    if mixture and relate:
        fit = place_stems(delivery, mixture, stage)
    _check_count(delivery, place)
    pieces, notes = delivery.pieces, delivery.notes
    names = name_stems(pieces, delivery.has_tracks, notes)
    origin = stage.start(mixture) if mixture else min(map(stage.start, pieces))
    shifts = fit.excerpts.shifts[:-1] if fit else [0] * len(pieces)
    starts = [stage.start(piece) - origin + shift for piece, shift in zip(pieces, shifts, strict=True)]
    signals = [stage.signal(piece) for piece in pieces]
    if mixture:
        shape = stage.rate, mixture.signal.channels, mixture.signal.length
    else:
        length = max(round(start) + signal.length for start, signal in zip(starts, signals, strict=True))
        shape = stage.rate, max(signal.channels for signal in signals), length
        if length > MAX_SECONDS * stage.rate:
            raise IssError(f"the time references in {place} span more than {MAX_SECONDS // 3600} hours; correct them")
    notes += _describe_assembly(names, pieces)
    notes += describe_conversions(names, [piece.signal for piece in pieces], starts, shape)
    if mixture and fit:
        notes += describe_relation(mixture.label, names, fit)
    stems = [
        convert(resources, advance(signal, -start, shape[2]), *shape)
        for signal, start in zip(signals, starts, strict=True)
    ]
    sources, is_file = [piece.label for piece in pieces], bool(mixture and mixture.is_whole_file)
    plan = Plan(sources, starts, mixture.label if mixture else None, is_file, delivery.left_out, notes)
    colours = [piece.colour for piece in pieces]
    return Song(names, colours, stems, mixture.signal if mixture else None, plan, delivery.files)


def _describe_assembly(names: Sequence[str], pieces: Sequence[Piece]) -> Iterator[str]:
    named = list(zip(names, pieces, strict=True))
    if joined := [name for name, piece in named if piece.is_pair]:
        yield f"joined left and right of {listed(joined)}"
    if stamped := [f"{name} at {piece.start:.3f} s" for name, piece in named if piece.start]:
        yield f"the time references start {listed(stamped)}"


def _check_count(delivery: Delivery, place: Path | str) -> None:
    if (count := len(delivery.pieces)) > MAX_STEMS:
        raise IssError(f"found {count} stems in {place} and the limit is {MAX_STEMS}; mix some of them together")
