"""Finding the mixture, and the submixes, among tracks of which none is declared to be the mixture."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from iss_codec.ingest import hints
from iss_codec.ingest.analysis.delays import CLEAR_SCORE
from iss_codec.ingest.analysis.excerpts import Excerpts, choose_starts
from iss_codec.ingest.analysis.regression import Regression
from iss_codec.ingest.analysis.subbands import BandSpectra, SubbandSummary, delay_scores, peak_lag, transform_size
from iss_codec.ingest.analysis.sums import adds_up, cancels, find_sums, has_own_passage, pairwise_shares
from iss_codec.ingest.delivery import Track
from iss_codec.ingest.timeline import Timeline

_CODEC_DELAY_SECONDS = 0.06
_PROCESSING = 0.1
"""The share of a submix that mastering may leave unexplained."""
_DELAY_RANGE_SECONDS = 0.0015
"""How far the tracks' delays may differ in a mix. In a room microphone, each player has another delay."""


def find_master(tracks: Sequence[Track], timeline: Timeline) -> tuple[int | None, dict[int, list[int]]]:
    """Return the mixture's index and {}, or else None and the indices of each submix's parts by its own index."""
    audible = [index for index, summary in enumerate(timeline.summaries(tracks)) if summary.rms]
    if len(audible) < 2:
        return None, {}
    named = [index for index in audible if hints.names_a_mixture(tracks[index].name)]
    unknown = [index for index in audible if not hints.names_a_part(tracks[index].name)]
    suspects = named or (unknown if len(unknown) == 1 else [index for index in unknown if tracks[index].is_first])
    submixes: dict[int, list[int]] = {}
    for excerpts in _placements(tracks, timeline, named):
        sums = find_sums(excerpts, audible, [*suspects, *versions(tracks, audible)], partial(_is_any_sum, tracks))
        if masters := [index for index, fit in sums.items() if _is_master(tracks, fit)]:
            return max(masters, key=lambda index: (len(sums[index].present), *_rank(tracks[index]), -index)), {}
        for index, fit in sums.items():
            is_echo = max(map(abs, _delays(fit)), default=0) > _CODEC_DELAY_SECONDS
            is_named = hints.names_a_sum(tracks[index].name)
            if (
                is_submix(tracks, fit, verify=False)
                and (is_named or not is_echo)
                and not submixes.keys() & set(fit.present)
            ):
                submixes[index] = fit.present
    return None, submixes


def is_submix(tracks: Sequence[Track], fit: Regression, verify: bool = True) -> bool:
    """Tell whether the target is a sum of its parts. One named a sum, or in a subfolder, may also be processed.

    With `verify`, any other is checked over the whole song, since a stem may double two others in all but one passage.
    """
    track = tracks[fit.target]
    if is_version(tracks, fit):
        return True
    if not adds_up(fit, loosely=True):
        return False
    if hints.names_a_sum(track.name) or (track.folder and sum(not tracks[part].folder for part in fit.present) >= 2):
        return fit.remainder < _PROCESSING
    return adds_up(fit) and not (verify and has_own_passage(fit))


def is_version(tracks: Sequence[Track], fit: Regression) -> bool:
    """Tell whether the target is named an a cappella or an instrumental, and consists of one or more of the parts."""
    if not hints.names_a_version(tracks[fit.target].name):
        return False
    names = [tracks[part].name for part in fit.present]
    if all(hints.names_a_version(name) or hints.names_a_layer(name) for name in names):
        return False
    return fit.remainder < _PROCESSING and (len(names) == 1 or not cancels(fit))


def versions(tracks: Sequence[Track], members: Sequence[int]) -> list[int]:
    return [index for index in members if hints.names_a_version(tracks[index].name)]


def _is_any_sum(tracks: Sequence[Track], fit: Regression) -> bool:
    return _is_master(tracks, fit) or is_submix(tracks, fit)


def _is_master(tracks: Sequence[Track], fit: Regression) -> bool:
    """Tell whether the target contains the other tracks. The less its name says so, the better they must fit it."""
    track = tracks[fit.target]
    if hints.names_leftovers(track.folder) or cancels(fit) or not fit.present:
        return False
    current = [part for part in fit.parts if not hints.names_leftovers(tracks[part].folder)]
    top = [part for part in current if not tracks[part].folder]
    wanted = current if hints.names_a_part(track.name) or (track.folder and not top) else top
    extras = {part for part in wanted if hints.names_an_extra(tracks[part].name)}
    if hints.names_a_part(track.name) or len(extras) >= len(wanted) / 2:  # The word may be in the song's title.
        extras = set()
    missing = len(_missing_parts(fit, wanted) - extras)
    if hints.names_a_mixture(track.name):
        return missing <= len(wanted) / 2 and fit.residual < (0.6 if missing else 0.98)
    if missing > (len(wanted) // 8 if fit.residual > 1e-3 else 0):  # Processing can bury a quiet track.
        return False
    if adds_up(fit):
        return True
    if hints.names_a_part(track.name) or np.ptp(_delays(fit)) > _DELAY_RANGE_SECONDS:
        return False
    if (len(fit.present) >= 3 or track.is_first) and adds_up(fit, loosely=True):
        return True
    # Some stems are missing, as with an a cappella. Bleed would be fainter, and coloured.
    gains = np.abs(fit.gains).max(axis=0)[np.isin(fit.parts, fit.present)]
    is_plain = 1 - fit.flat_residual > 0.6 * (1 - fit.residual) and gains.min() > 0.45 and 0.1 < fit.residual < 0.97
    return bool(is_plain) and all(hints.names_a_part(tracks[part].name) for part in fit.present)


def _missing_parts(fit: Regression, wanted: Sequence[int]) -> set[int]:
    """Return the wanted parts that the target lacks, after a refit without the mixes and copies that can mask them."""
    if not (hidden := set(wanted) - set(fit.present)):
        return hidden
    covers = pairwise_shares(fit.excerpts, fit.parts)[np.isin(fit.parts, list(hidden))].max(axis=0) > 0.3
    clear = [part for part, is_cover in zip(fit.parts, covers, strict=True) if part in wanted or not is_cover]
    return hidden - set(Regression(fit.excerpts, fit.target, clear).present)


def _delays(fit: Regression) -> list[float]:
    """Return the delay in seconds of each part that is present in the target."""
    shifts, rate = fit.excerpts.shifts, fit.excerpts.summaries[0].signal.rate
    return [(shifts[part] - shifts[fit.target]) / rate for part in fit.present]


def _rank(track: Track) -> tuple[bool, ...]:
    return not track.folder, *hints.release_rank(track.name, track.label)


def _placements(tracks: Sequence[Track], timeline: Timeline, named: Sequence[int]) -> Iterator[Excerpts]:
    """Yield excerpts of the tracks aligned to each likely master, where that moves any, and then of them unmoved."""
    summaries = timeline.summaries(tracks)
    for index in dict.fromkeys([*named[:2], *_most_like_the_rest(summaries)]):
        found = timeline.place(tracks[index], [*tracks[:index], *tracks[index + 1 :]]).excerpts
        if any(shifts := [*found.shifts[:index], 0, *found.shifts[index:-1]]):
            yield Excerpts(summaries, shifts, found.starts, found)
    shifts = [0] * len(summaries)
    yield Excerpts(summaries, shifts, choose_starts(summaries, shifts, max(each.signal.length for each in summaries)))


def _most_like_the_rest(summaries: Sequence[SubbandSummary]) -> list[int]:
    """Return the track that best correlates with the sum of the others, and the runner-up if its delay is not 0."""
    size = transform_size(summaries)
    total = np.zeros((len(summaries[0].bands), size), np.complex64)
    for summary in summaries:
        total[:, : summary.bands.shape[1]] += summary.bands
    matches = []
    for index, summary in enumerate(summaries):
        rest = total.copy()
        rest[:, : summary.bands.shape[1]] -= summary.bands
        scores = delay_scores(BandSpectra(summary.bands, size), BandSpectra(rest, size))
        if scores.max() > 3 * CLEAR_SCORE:
            matches.append((scores.max(), peak_lag(scores), index))
    return [index for rank, (_, delay, index) in enumerate(sorted(matches, reverse=True)[:2]) if delay or not rank]
