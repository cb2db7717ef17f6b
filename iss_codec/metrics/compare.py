"""Scoring a folder of estimated stems against a folder of true ones."""

from pathlib import Path

import numpy as np

from iss_codec.ingest.song import LoadedSong, Song, load_song, open_song
from iss_codec.metrics.bss import MAX_STEMS_FOR_SIR
from iss_codec.metrics.hearing import can_predict
from iss_codec.metrics.scores import Json, Scorer
from iss_codec.support.errors import IssError
from iss_codec.support.names import file_names, fold
from iss_codec.support.progress import Note
from iss_codec.support.signal import Signal

VERSION = 1
LENGTH_SLACK_SECONDS = 1


def compare(reference: Path, estimate: Path, mixture: Path | None, predict: bool, note: Note) -> Json:
    """Return what `iss eval --json` prints. Stems pair up by name; those without a partner are left out."""
    song = load_song(reference, mixture)
    for remark in song.notes:
        note(f"{reference}: {remark}")
    estimates = np.zeros_like(song.stems)
    with open_song([estimate], relate=False) as estimated:
        for remark in estimated.notes:
            note(f"{estimate}: {remark}")
        partners = _pair(song, estimated, estimate, note)
        _check_shape(song, estimated.stems[0], estimate, note)
        for index, signal in partners.items():
            estimates[index] = signal.read(0, estimates.shape[-1])
    with_score = predict and can_predict(note)
    scorer = Scorer(song.names, song.stems, song.mixture, song.rate, True, with_score, with_mushra=predict)
    if sum(stem.any() for stem in song.stems) > MAX_STEMS_FOR_SIR:
        note(f"SIR and SAR are left out: they take too much memory for more than {MAX_STEMS_FOR_SIR} stems")
    return {"format": "iss-eval", "version": VERSION, **scorer.score(estimates, partners)}


def _pair(song: LoadedSong, estimated: Song, path: Path, note: Note) -> dict[int, Signal]:
    """Return the estimates by their stem's index, matching the file names that `iss decode` gives the stems."""
    wanted, given = ([fold(name) for name in file_names(names)] for names in (song.names, estimated.names))
    partners = {index: estimated.stems[given.index(name)] for index, name in enumerate(wanted) if name in given}
    if not partners:
        raise IssError(
            f"{path} has {', '.join(estimated.names)} but the true stems are {', '.join(song.names)}; "
            "name each estimate after its stem"
        )
    if missing := [name for name, key in zip(song.names, wanted, strict=True) if key not in given]:
        note(f"left out, with no estimate: {', '.join(missing)}")
    if extra := [name for name, key in zip(estimated.names, given, strict=True) if key not in wanted]:
        note(f"left out, with no true stem: {', '.join(extra)}")
    return partners


def _check_shape(song: LoadedSong, estimate: Signal, path: Path, note: Note) -> None:
    _, channels, length = song.stems.shape
    if (estimate.rate, estimate.channels) != (song.rate, channels):
        raise IssError(
            f"{path} is {estimate.channels}-channel audio at {estimate.rate} Hz but the true stems are "
            f"{channels}-channel at {song.rate} Hz; convert the estimates to match"
        )
    if abs(estimate.length - length) > LENGTH_SLACK_SECONDS * song.rate:
        raise IssError(
            f"{path} lasts {estimate.length / song.rate:.1f} s but the true stems last {length / song.rate:.1f} s; "
            "give the same stretch of the same song"
        )
    if estimate.length != length:
        note(f"the estimates have {estimate.length} samples, not {length}; they are cut or padded at the end")
