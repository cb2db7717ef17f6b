"""BSS Eval SDR, SIR and SAR (Vincent, Gribonval and Févotte, 2006), with the projections of fast_bss_eval.

The library takes single-channel signals whole, in memory that grows as stems^2 x length. So each channel is cut
into pieces, and the energies of target, interference and artefacts are summed over pieces before the ratios are taken.
"""

from typing import NamedTuple

import numpy as np

from iss_codec.metrics.sdr import decibels
from iss_codec.support.arrays import Floats
from iss_codec.support.extras import import_extra

FILTER_TAPS = 512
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
    library = import_extra("fast_bss_eval.numpy")
    references, reference_energy = _normalised(references)
    estimates, total = _normalised(estimates)
    present = np.flatnonzero(reference_energy)
    target, explained = np.zeros((2, len(references)))
    # pairwise=True throughout: the library's other path fails under numpy 2.
    options = {"filter_length": FILTER_TAPS, "load_diag": LOADING, "pairwise": True}
    if sdr_only:
        for stem in present:
            with np.errstate(divide="ignore"):
                loss = library.sdr_loss(estimates[[stem]], references[[stem]], **options).item()
            target[stem] = 1 / (1 + 10 ** (loss / 10))
    elif len(present):
        own, joint = library.square_cosine_metrics(references[present], estimates, **options)
        target[present] = own[np.arange(len(present)), present]
        explained = joint[0]
    return np.stack([target * total, explained * total, total])


def _normalised(signals: Floats) -> tuple[Floats, Floats]:
    """Return signals [J, n] at unit energy, clear of the library's absolute epsilon, and the energies they had.

    Zeros are appended to a signal shorter than the filter, whose correlations would otherwise wrap around.
    """
    signals = np.pad(signals.astype(np.float64), ((0, 0), (0, max(0, FILTER_TAPS - signals.shape[-1]))))
    energies = np.einsum("jn,jn->j", signals, signals)
    signals /= np.sqrt(np.where(energies > 0, energies, 1))[:, None]
    return signals, energies
