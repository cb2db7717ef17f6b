"""BSS Eval SDR, SIR and SAR (Vincent, Gribonval and Févotte, 2006), in the form for sources.

That form is defined for one channel. Each channel is cut into pieces with filters of their own, and the energies of
target, interference and artefacts are summed over channels and pieces before the ratios are taken.
"""

from typing import NamedTuple

import numpy as np

from iss_codec.metrics.projection import projected_energies
from iss_codec.metrics.sdr import decibels
from iss_codec.support.arrays import Floats, energy

MAX_STEMS_FOR_SIR = 8
LONGEST_PIECE = 2**20
LOADING = 1e-12
"""Added to the diagonal of the normalised correlations, which identical or band-limited stems leave singular."""
RESOLUTION = 1e-10
"""The smallest share of an estimate's energy that the projections resolve; ratios therefore stop at 100 dB."""


class BssScores(NamedTuple):
    """Ratios in dB, or None where one is undefined."""

    sdr: float | None
    sir: float | None
    sar: float | None


def bss_eval(references: Floats, estimates: Floats, sdr_only: bool = False) -> list[BssScores]:
    """Score estimates [J, C, n] against references [J, C, n], without permuting them.

    SIR and SAR take most of the time. They are left out with `sdr_only`, and beyond MAX_STEMS_FOR_SIR audible stems.
    """
    audible = [bool(stem.any()) for stem in references]
    sdr_only = sdr_only or sum(audible) > MAX_STEMS_FOR_SIR
    longest = LONGEST_PIECE // 4 if 4 < sum(audible) <= MAX_STEMS_FOR_SIR else LONGEST_PIECE
    count = max(1, -(-references.shape[-1] // longest))
    energies = np.zeros((3, len(references)))
    for channel in range(references.shape[1]):
        pieces = (np.array_split(signals[:, channel], count, axis=-1) for signals in (references, estimates))
        for true, estimated in zip(*pieces, strict=True):
            energies += _energies(true, estimated, sdr_only)
    return [
        _ratios(*column, sdr_only=sdr_only) if heard else BssScores(None, None, None)
        for column, heard in zip(energies.T, audible, strict=True)
    ]


def _ratios(target: float, explained: float, total: float, *, sdr_only: bool) -> BssScores:
    """SDR = T / (E - T), SIR = T / (P - T), SAR = P / (E - P), from the energies that `_energies` returns."""

    def ratio(part: float, whole: float) -> float | None:
        return decibels(max(part, RESOLUTION * total), max(whole - part, RESOLUTION * total))

    if sdr_only:
        return BssScores(ratio(target, total), None, None)
    return BssScores(ratio(target, total), ratio(target, explained), ratio(explained, total))


def _energies(references: Floats, estimates: Floats, sdr_only: bool) -> Floats:
    """Return [3, J]: each estimate's energy within its own stem's span (T), within all stems' (P), and in all (E)."""
    present = [stem for stem, samples in enumerate(references) if samples.any()]
    target, explained = np.zeros((2, len(references)))
    for stem in present:
        (target[stem],) = projected_energies([references[stem]], [estimates[stem]], LOADING)
    if present and not sdr_only:
        explained[:] = projected_energies([references[stem] for stem in present], list(estimates), LOADING)
    return np.stack([target, explained, [energy(estimate) for estimate in estimates]])
