"""Finding the signals that are sums of others.

If a = b + c then also b = a - c, so a small residual does not say which is the sum. The sum is the one that resembles
the most others, and the one whose parts add up without cancelling.
"""

from collections.abc import Callable, Collection, Sequence

import numpy as np
from scipy.ndimage import minimum_filter1d

from iss_codec.ingest.analysis.excerpts import Excerpts
from iss_codec.ingest.analysis.regression import Regression
from iss_codec.support.arrays import Floats
from iss_codec.support.threads import ordered_map

_SUSPECT_RESIDUAL = 0.7
_FRAMES_AT_ONCE = 128
_TWINS = 0.9
_CLOSE, _LOOSE = (0.03, 6.0), (0.3, 1.5)
"""The largest remainder of a sum, and the least ratio of the best single part's residual to that of all parts.

The ratio rules out a doubled track and a second microphone, which one part explains alone.
"""


def pairwise_shares(excerpts: Excerpts, members: Sequence[int]) -> Floats:
    """Return [i, j]: the share of member i that member j explains alone, and 0 for i = j."""
    shares = np.stack([Regression(excerpts, member, members).alone for member in members])
    np.fill_diagonal(shares, 0)
    return shares


def find_sums(
    excerpts: Excerpts, members: Sequence[int], suspects: Collection[int], is_sum: Callable[[Regression], bool]
) -> dict[int, Regression]:
    """Return the members that pass `is_sum`, each with its regression on those that do not.

    A member is tried if the others explain it fairly well, or if it is among the `suspects`.
    """
    plain, fits = list(members), dict[int, Regression]()
    while found := _eliminate(excerpts, plain, is_sum):
        plain, fits = [member for member in plain if member not in found], fits | found
    for member in suspects:
        others = [other for other in plain if other != member and other not in suspects]
        if member in plain and others and is_sum(fit := Regression(excerpts, member, others)):
            plain.remove(member)
            fits[member] = fit
    return {member: fit if fit.parts == plain else Regression(excerpts, member, plain) for member, fit in fits.items()}


def _eliminate(excerpts: Excerpts, members: list[int], is_sum: Callable[[Regression], bool]) -> dict[int, Regression]:
    """Return the sums found by backward elimination.

    Members that the others explain are removed, the most widely correlated first. They are then tested in reverse
    order, and each that is not a sum returns to the parts.
    """
    coherence = _coherence(excerpts, members)
    twins = coherence > _TWINS
    scores = (coherence * ~twins / (1 + twins.sum(axis=0))).sum(axis=1)
    plain, aside, sums = members, list[int](), {}
    for index in np.argsort(-scores, kind="stable"):
        others = [other for other in plain if other != members[index]]
        is_related = coherence[index].sum() > (1 - _SUSPECT_RESIDUAL) / 2
        if others and is_related and Regression(excerpts, members[index], others).residual < _SUSPECT_RESIDUAL:
            plain, aside = others, [members[index], *aside]
    for member in aside:
        if is_sum(fit := Regression(excerpts, member, plain)):
            sums[member] = fit
        else:
            plain = sorted([*plain, member])
    return sums


def _coherence(excerpts: Excerpts, members: Sequence[int]) -> Floats:
    """Return the squared correlation [i, j] over all bands, whatever its phase in each, and 0 for i = j."""
    channels = max(excerpts.summaries[member].signal.channels for member in members)
    sizes = np.abs(excerpts.covariance(channels)[:, :, members][..., members]).sum(axis=1)
    totals = np.tensordot(1 / np.sqrt(np.einsum("bjj->b", sizes) + 1e-30), sizes, 1)
    squares = totals**2 / (np.outer(totals.diagonal(), totals.diagonal()) + 1e-60)
    np.fill_diagonal(squares, 0)
    return squares


def cancels(fit: Regression) -> bool:
    """Tell whether the target is a difference. The parts of b = a - c have 2 |c|² more energy than b has."""
    shares = fit.shares
    return bool(fit.cancelled > shares.sum() - shares.max() + 1e-3)


def adds_up(fit: Regression, loosely: bool = False) -> bool:
    """Tell whether the target is a sum of two parts or more. `loosely` allows for mastering and for a missing part."""
    most, margin = _LOOSE if loosely else _CLOSE
    return bool(
        fit.residual < _SUSPECT_RESIDUAL
        and 1 - fit.alone.max() > margin * max(fit.residual, 1e-5)
        and not cancels(fit)
        and fit.remainder < most
        and len(fit.present) >= 2
    )


def has_own_passage(fit: Regression) -> bool:
    """Read the whole song, and tell whether the parts anywhere explain the target far worse than they usually do."""
    summaries, shifts, frame = fit.excerpts.summaries, fit.excerpts.shifts, fit.excerpts.frame
    target, gains = summaries[fit.target], fit.gains.astype(np.float32)

    def unexplained(start: int) -> Floats:
        rest = target.signal.read(start, start + _FRAMES_AT_ONCE * frame)
        for part in fit.present:
            first = start + round(shifts[fit.target] - shifts[part])
            samples = summaries[part].signal.read(first, first + rest.shape[1])
            rest -= gains[:, fit.parts.index(part), None] * (samples if len(rest) == 2 else samples.mean(axis=0))
        return np.square(rest).reshape(len(rest), -1, frame).mean(axis=(0, 2))

    levels = np.concatenate(list(ordered_map(unexplained, range(0, target.signal.length, _FRAMES_AT_ONCE * frame))))
    shares = levels[: len(target.levels)] / (target.levels + 0.01 * target.rms**2)
    usual = np.median(shares[target.levels > 0.01 * target.rms**2])
    return bool(minimum_filter1d(shares > 0.02 + 20 * usual, 3, mode="constant").any())
