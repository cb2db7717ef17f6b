"""Stem selection: finding the submixes, copies and old takes among the tracks, once the mixture is known or absent."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from iss_codec.ingest import hints
from iss_codec.ingest.analysis.regression import Regression
from iss_codec.ingest.analysis.sums import cancels, find_sums, pairwise_shares
from iss_codec.ingest.delivery import Track
from iss_codec.ingest.master import is_submix, is_version, versions

_SAME_AUDIO = 0.995
_LOSSY_COPY = 0.9
_RELATED = 0.1
_MIN_UNIQUE_GAIN = 0.3
"""The relative gain that a subfolder's track needs in the mixture if it shares audio with another, as an edit does.

It doubles as the shared part grows, since the small unique part of a near copy gives a noisy estimate.
"""


def sum_of(tracks: Sequence[Track], parts: Sequence[int]) -> str:
    names = [tracks[part].name or tracks[part].label for part in parts]
    return f"it is a {'mix' if names[1:] else 'version'} of {listed(names)}"


def listed(names: Sequence[str]) -> str:
    """Return "a, b and c", and for many names a count."""
    names = [*names[:5], f"{len(names) - 5} more"] if len(names) > 6 else names
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def find_non_stems(tracks: Sequence[Track], fit: Regression) -> dict[int, str]:
    """Return, by index, why tracks are not stems of the mixture. `fit` is the mixture's regression on all of them.

    A submix explains its parts' audio, so their delays cannot be found beside it. Submixes and copies are therefore
    returned first, and the caller aligns the other tracks again and repeats the call until it returns nothing.
    """
    audible = [index for index in fit.parts if fit.excerpts.rms[index]]
    reasons: dict[int, str] = {}
    if len(audible) > 1:
        copies = [part for part in audible if fit.alone[part] > _LOSSY_COPY or hints.names_a_mixture(tracks[part].name)]
        suspects = [*copies, *versions(tracks, audible)]
        sums = find_sums(fit.excerpts, audible, suspects, partial(_is_redundant, tracks, fit, copies))
        reasons = {index: sum_of(tracks, found.present) for index, found in sums.items()}
        reasons |= _duplicates(tracks, fit, [index for index in audible if index not in reasons])
    return reasons or _absent(tracks, fit)


def find_unverifiable(tracks: Sequence[Track]) -> dict[int, str]:
    """Return, by index, why tracks in subfolders are left out of a song that has no mixture to test them against."""
    has_song = sum(not track.folder for track in tracks) >= 2
    has_current = not all(hints.names_leftovers(track.folder) for track in tracks)
    return {
        index: "it is in a subfolder, and there is no mixture to show that it belongs; give one with --mixture"
        for index, track in enumerate(tracks)
        if track.folder and (has_song or (has_current and hints.names_leftovers(track.folder)))
    }


def are_two_parts(fit: Regression, left: int, right: int) -> bool:
    """Tell whether two mono tracks are distinct and not panned hard left and right, as with a doubled guitar."""
    if (
        len(fit.gains) < 2
        or not {left, right} <= set(fit.present)
        or pairwise_shares(fit.excerpts, [left, right]).max() > 0.5
    ):
        return False
    gains = np.abs(fit.gains[:, [left, right]])
    return bool(gains[1, 0] + gains[0, 1] > 0.3 * (gains[0, 0] + gains[1, 1]))


def _is_redundant(tracks: Sequence[Track], mixture: Regression, copies: Sequence[int], fit: Regression) -> bool:
    """Tell whether the target is a submix or a copy of the mixture, and the mixture is explained without it."""
    wanted = [part for part in fit.parts if not tracks[part].folder] or fit.parts
    is_copy = fit.target in copies and fit.residual < 0.98 and not cancels(fit) and len(fit.present) >= len(wanted) / 2
    if is_copy and not hints.names_a_mixture(tracks[fit.target].name):  # It may be a stem that drowns the others.
        is_new = float(fit.alone.max()) < _LOSSY_COPY and not hints.names_a_part(tracks[fit.target].name)
        is_copy = is_new and set(fit.present) >= set(wanted)
    if not is_copy and not is_submix(tracks, fit):
        return False
    if is_copy and mixture.alone[fit.target] > _LOSSY_COPY:
        return True
    without, with_it = (Regression(fit.excerpts, mixture.target, fit.parts + more) for more in ([], [fit.target]))
    is_needed = with_it.residual < without.residual / 10 and (with_it.residual < 1e-4 or without.remainder > 0.05)
    return (is_copy or is_version(tracks, fit) or not is_needed) and not _completes(
        mixture, without.present, fit.target
    )


def _completes(mixture: Regression, parts: list[int], extra: int) -> bool:
    """Tell whether the mixture is the plain sum of the parts and `extra`, and not of the parts alone."""
    without, with_it = (Regression(mixture.excerpts, mixture.target, each) for each in (parts, [*parts, extra]))
    return with_it.summed_residual < min(0.1, without.summed_residual / 2) and (
        with_it.summed_residual < 2 * with_it.residual + 1e-4
    )


def _duplicates(tracks: Sequence[Track], fit: Regression, members: list[int]) -> dict[int, str]:
    """Return the tracks that copy one in another folder, or are named as a sum, where the mixture has it only once.

    Between folders of equal rank, such as dry and wet tracks, the one that explains the mixture better is kept.
    """

    @cache
    def misfit_db(folder: str) -> int:
        inside = [index for index in members if tracks[index].folder in ("", folder)]
        return round(10 * np.log10(Regression(fit.excerpts, fit.target, inside).residual))

    def rank(index: int) -> tuple[int, ...]:
        name, folder = tracks[index].name, tracks[index].folder
        is_lossy = not hints.release_rank(name, tracks[index].label)[2]
        return bool(folder), hints.names_leftovers(folder), hints.names_a_sum(name), is_lossy, misfit_db(folder)

    members = sorted(members, key=rank)
    shares, copies = pairwise_shares(fit.excerpts, members), {}
    for later, index in enumerate(members):
        for earlier, original in enumerate(members[:later]):
            is_apart = tracks[index].folder != tracks[original].folder or hints.names_a_sum(tracks[index].name)
            least = _LOSSY_COPY if tracks[index].name == tracks[original].name else _SAME_AUDIO
            if is_apart and original not in copies and min(shares[later, earlier], shares[earlier, later]) > least:
                copies[index] = original
    present = (
        Regression(fit.excerpts, fit.target, [index for index in members if index not in copies]).present
        if copies
        else []
    )
    return {
        index: f"it is a copy of {tracks[original].label}"
        for index, original in copies.items()
        if not _completes(fit, present, index)
    }


def _absent(tracks: Sequence[Track], fit: Regression) -> dict[int, str]:
    """Return the tracks in subfolders that the mixture does not contain."""
    members = fit.parts
    optional = [index for index in members if tracks[index].folder]
    if not optional:
        return {}
    shares = pairwise_shares(fit.excerpts, members).max(axis=1)
    kept = {
        index
        for index, share, gain in zip(members, shares, fit.unique_gains, strict=True)
        if index in fit.present and (share < _RELATED or gain > _MIN_UNIQUE_GAIN * (1 + share))
    }
    if optional == members:  # With no top level, a folder whose tracks are mostly present is kept whole.
        for folder in {tracks[index].folder for index in members}:
            inside = {index for index in members if tracks[index].folder == folder}
            is_main = len(inside & kept) >= len(inside) / 2 or not fit.present
            kept |= inside if is_main and not hints.names_leftovers(folder) else set()
        kept = kept or set(members)
    return {index: "it is in a subfolder, and the mixture does not hold it" for index in optional if index not in kept}
