"""Finding the mixture, and the submixes, among pieces that come without one."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from iss_codec.ingest import hints
from iss_codec.ingest.piece import Piece
from iss_codec.ingest.stage import Stage
from iss_codec.ingest.survey.excerpts import Excerpts, choose_starts
from iss_codec.ingest.survey.outline import BandSpectra, Outline, best_delay, delay_scores, transform_size
from iss_codec.ingest.survey.placing import CLEAR_SCORE
from iss_codec.ingest.survey.regression import Regression
from iss_codec.ingest.survey.sums import adds_up, cancels, find_sums, has_own_passage, likeness

_CODEC_DELAY_SECONDS = 0.06
_PROCESSING = 0.1
"""The share of a submix that mastering may leave unexplained."""
_SPREAD_SECONDS = 0.0015
"""A mix has its tracks at one delay. A microphone in the room hears each player at another."""


def find_master(pieces: Sequence[Piece], stage: Stage) -> tuple[int | None, dict[int, list[int]]]:
    """Return the index of the mixture or, if there is none, each submix's with those of its parts."""
    audible = [index for index, outline in enumerate(stage.outlines(pieces)) if outline.rms]
    if len(audible) < 2:
        return None, {}
    named = [index for index in audible if hints.names_a_mixture(pieces[index].name)]
    unknown = [index for index in audible if not hints.names_a_part(pieces[index].name)]
    suspects = named or (unknown if len(unknown) == 1 else [index for index in unknown if pieces[index].leads])
    submixes: dict[int, list[int]] = {}
    for excerpts in _timelines(pieces, stage, named):
        sums = find_sums(excerpts, audible, [*suspects, *versions(pieces, audible)], partial(_is_any_sum, pieces))
        if masters := [index for index, fit in sums.items() if _is_master(pieces, fit)]:
            return max(masters, key=lambda index: (len(sums[index].held), *_rank(pieces[index]), -index)), {}
        for index, fit in sums.items():
            is_echo = max(map(abs, _delays(fit)), default=0) > _CODEC_DELAY_SECONDS
            is_named = hints.names_a_sum(pieces[index].name)
            if (
                is_submix(pieces, fit, verify=False)
                and (is_named or not is_echo)
                and not submixes.keys() & set(fit.held)
            ):
                submixes[index] = fit.held
    return None, submixes


def is_submix(pieces: Sequence[Piece], fit: Regression, verify: bool = True) -> bool:
    """Tell whether the target adds nothing to its parts. Its name, or lying apart from them, excuses processing.

    Any other is verified over the whole song, since a real stem may double two others in all but one passage.
    """
    piece = pieces[fit.target]
    if is_version(pieces, fit):
        return True
    if not adds_up(fit, loosely=True):
        return False
    if hints.names_a_sum(piece.name) or (piece.folder and sum(not pieces[part].folder for part in fit.held) >= 2):
        return fit.remainder < _PROCESSING
    return adds_up(fit) and not (verify and has_own_passage(fit))


def is_version(pieces: Sequence[Piece], fit: Regression) -> bool:
    """Tell whether the target is an a cappella or an instrumental made of stems that are there, be it only one."""
    if not hints.names_a_version(pieces[fit.target].name):
        return False
    names = [pieces[part].name for part in fit.held]
    if all(hints.names_a_version(name) or hints.names_a_layer(name) for name in names):
        return False
    return fit.remainder < _PROCESSING and (len(names) == 1 or not cancels(fit))


def versions(pieces: Sequence[Piece], members: Sequence[int]) -> list[int]:
    return [index for index in members if hints.names_a_version(pieces[index].name)]


def _is_any_sum(pieces: Sequence[Piece], fit: Regression) -> bool:
    return _is_master(pieces, fit) or is_submix(pieces, fit)


def _is_master(pieces: Sequence[Piece], fit: Regression) -> bool:
    """A master holds the other pieces. The less its name says so, the better they must explain it."""
    piece = pieces[fit.target]
    if hints.names_leftovers(piece.folder) or cancels(fit) or not fit.held:
        return False
    current = [part for part in fit.parts if not hints.names_leftovers(pieces[part].folder)]
    top = [part for part in current if not pieces[part].folder]
    wanted = current if hints.names_a_part(piece.name) or (piece.folder and not top) else top
    extras = {part for part in wanted if hints.names_an_extra(pieces[part].name)}
    if hints.names_a_part(piece.name) or len(extras) >= len(wanted) / 2:  # The word may be in the song's title.
        extras = set()
    missing = len(_not_held(fit, wanted) - extras)
    if hints.names_a_mixture(piece.name):
        return missing <= len(wanted) / 2 and fit.residual < (0.6 if missing else 0.98)
    if missing > (len(wanted) // 8 if fit.residual > 1e-3 else 0):  # Processing can bury a quiet track.
        return False
    if adds_up(fit):
        return True
    if hints.names_a_part(piece.name) or np.ptp(_delays(fit)) > _SPREAD_SECONDS:
        return False
    if (len(fit.held) >= 3 or piece.leads) and adds_up(fit, loosely=True):
        return True
    # Some stems are missing, as with an a cappella. Bleed would be fainter, and coloured.
    gains = np.abs(fit.gains).max(axis=0)[np.isin(fit.parts, fit.held)]
    is_plain = 1 - fit.flat_residual > 0.6 * (1 - fit.residual) and gains.min() > 0.45 and 0.1 < fit.residual < 0.97
    return bool(is_plain) and all(hints.names_a_part(pieces[part].name) for part in fit.held)


def _not_held(fit: Regression, wanted: Sequence[int]) -> set[int]:
    """Return the wanted parts that the target lacks. An old mix or a copy, which has them too, must not hide them."""
    if not (hidden := set(wanted) - set(fit.held)):
        return hidden
    covers = likeness(fit.excerpts, fit.parts)[np.isin(fit.parts, list(hidden))].max(axis=0) > 0.3
    clear = [part for part, is_cover in zip(fit.parts, covers, strict=True) if part in wanted or not is_cover]
    return hidden - set(Regression(fit.excerpts, fit.target, clear).held)


def _delays(fit: Regression) -> list[float]:
    """Return the seconds by which the target has each of its parts late."""
    shifts, rate = fit.excerpts.shifts, fit.excerpts.outlines[0].signal.rate
    return [(shifts[part] - shifts[fit.target]) / rate for part in fit.held]


def _rank(piece: Piece) -> tuple[bool, ...]:
    return not piece.folder, *hints.release_rank(piece.name, piece.label)


def _timelines(pieces: Sequence[Piece], stage: Stage, named: Sequence[int]) -> Iterator[Excerpts]:
    """Yield the pieces as each likely master has them, if that moves any, and then as they lie."""
    outlines = stage.outlines(pieces)
    for index in dict.fromkeys([*named[:2], *_most_like_the_rest(outlines)]):
        found = stage.place(pieces[index], [*pieces[:index], *pieces[index + 1 :]]).excerpts
        if any(shifts := [*found.shifts[:index], 0, *found.shifts[index:-1]]):
            yield Excerpts(outlines, shifts, found.starts, found)
    shifts = [0] * len(outlines)
    yield Excerpts(outlines, shifts, choose_starts(outlines, shifts, max(each.signal.length for each in outlines)))


def _most_like_the_rest(outlines: Sequence[Outline]) -> list[int]:
    """Return the piece that best matches the sum of the others, and the next if it does so at some delay."""
    size = transform_size(outlines)
    total = np.zeros((len(outlines[0].bands), size), np.complex64)
    for outline in outlines:
        total[:, : outline.bands.shape[1]] += outline.bands
    matches = []
    for index, outline in enumerate(outlines):
        rest = total.copy()
        rest[:, : outline.bands.shape[1]] -= outline.bands
        scores = delay_scores(BandSpectra(outline.bands, size), BandSpectra(rest, size))
        if scores.max() > 3 * CLEAR_SCORE:
            matches.append((scores.max(), best_delay(scores, 1), index))
    return [index for rank, (_, delay, index) in enumerate(sorted(matches, reverse=True)[:2]) if delay or not rank]
