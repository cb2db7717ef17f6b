"""Sharing the bits among a segment's stems, and among segments at constant quality, before any model is fitted.

Both work on the stems' target statistics, with a list of them for each zone.
"""

from collections.abc import Sequence

import numpy as np

from iss_codec.codec.modes.ear.fit.targets import SourceTargets
from iss_codec.codec.modes.ear.model import Zone
from iss_codec.dsp.bands import ERB_CORNER_HZ, band_means
from iss_codec.support.arrays import Floats

LEAST_SHARE, SHARE_EXPONENT = 1 / 6, 0.6
USUAL_ERROR, LEAST_ERROR, ERROR_EXPONENT = 0.52, 0.02, -1.45
"""The expected error of a typical song at a coarseness of 1, a floor under it, and the step's power of it."""
STEREO_PENALTY, FULL_WIDTH = 0.39, 0.3
"""An error counts so much more once the stems are this wide, since it is then heard in two different channels."""
WIDEST_FACTOR = 2.0
HIGHEST_HZ = 16000
_SAMPLED = np.s_[..., ::3]
"""Means over a third of the frames are close enough."""


def stem_factors(targets: Sequence[Sequence[SourceTargets]], zones: Sequence[Zone], coarseness: Floats) -> Floats:
    """Return a factor [A] on each stem's step, from its number of coefficients above the noise, over the mean number.

    A finer step improves any stem about as much, and costs in proportion to that number. So a sparse stem gets one.
    Every stem is counted as if it had the median of the coarseness [A], or this would undo the user's weights.
    """
    counts, scales = np.ones(len(coarseness)), np.square(np.median(coarseness) / coarseness).astype(np.float32)
    for stems, zone in zip(targets, zones, strict=True):
        for number, stem in enumerate(stems):
            powers, water = stem.powers[_SAMPLED], stem.water[_SAMPLED] * scales[number]
            counts[number] += (np.maximum(powers - water, 0) / (powers + water)).sum(axis=(0, 2)) @ np.diff(zone.edges)
    return (LEAST_SHARE + (1 - LEAST_SHARE) * counts / counts.mean()) ** SHARE_EXPONENT


def quality_factor(
    targets: Sequence[Sequence[SourceTargets]], rests: Sequence[Floats], zones: Sequence[Zone], to_usual: Floats
) -> float:
    """Return a factor on all the steps: under 1 for a segment that is hard to separate, and above for an easy one.

    `rests` has what the mixture holds beside the stems, [C, T, stop] for each zone, or is empty. `to_usual` [A] takes
    each stem's step to a coarseness of 1. A stem counts for as long as it is heard.
    """
    errors, heard, widths, cells = np.zeros((4, len(to_usual)))
    for number, (stems, zone) in enumerate(zip(targets, zones, strict=True)):
        rest = band_means(np.square(rests[number]).sum(axis=0), zone.edges).T[_SAMPLED] if rests else 0.0
        ratios, is_heard = _error_ratios(stems, rest, to_usual)
        hz = np.minimum(zone.edges * zone.rate / (2 * zone.hop), HIGHEST_HZ)
        filters = np.diff(np.log(hz + ERB_CORNER_HZ)) / np.log1p(min(HIGHEST_HZ, zone.rate / 2) / ERB_CORNER_HZ)
        errors += zone.hop * np.sqrt(ratios).sum(axis=2) @ filters
        widths += zone.hop * (is_heard * [_widths(stem) for stem in stems]).sum(axis=2) @ filters
        cells += zone.hop * is_heard.sum(axis=2) @ filters
        heard += zone.hop * is_heard.any(axis=1).sum(axis=1) * filters.sum()
    typical = np.exp(np.average(np.log(errors / (heard + 1) + LEAST_ERROR), weights=heard + 1))
    typical *= 1 + STEREO_PENALTY * min(widths.sum() / (cells.sum() + 1) / FULL_WIDTH, 1)
    return float(np.clip((typical / USUAL_ERROR) ** ERROR_EXPONENT, 1 / WIDEST_FACTOR, WIDEST_FACTOR))


def _widths(stem: SourceTargets) -> Floats:
    """Return sqrt(2 x the weaker axis's share of the power), [F, T]: 0 in mono, and 1 for a diffuse sound."""
    powers = stem.powers[_SAMPLED]
    return np.sqrt(2 * powers.min(axis=0) / powers.sum(axis=0)) * (len(powers) - 1)


def _error_ratios(stems: Sequence[SourceTargets], rest: Floats | float, factors: Floats) -> tuple[Floats, Floats]:
    """Return each stem's expected error power over its power plus the threshold, and whether it passes that, [A, F, T].

    Coded alone, a power p under a water level w is left with an error d = p w / (p + w). The mixture is known, so the
    errors sum to nothing, and it falls to d o / (d + o), where o is the other stems' d plus the rest's power.
    """
    alone, powers, thresholds = np.empty((3, len(stems), *stems[0].powers[_SAMPLED].shape[1:]))
    for number, (stem, factor) in enumerate(zip(stems, factors, strict=True)):
        p, w, scale = stem.powers[_SAMPLED], stem.water[_SAMPLED] * factor**2, np.square(stem.columns[0, :, 0]).sum()
        alone[number], powers[number] = scale * (p * w / (p + w)).sum(axis=0), scale * p.sum(axis=0)
        thresholds[number] = scale * stem.thresholds[_SAMPLED][0]
    total = alone.sum(axis=0) + rest
    return alone * (total - alone) / total / (powers + thresholds), powers > thresholds
