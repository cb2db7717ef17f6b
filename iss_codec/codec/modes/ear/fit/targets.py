"""The target statistics of the fit: each source's true power in a zone's cells, and what would mask an error there."""

from dataclasses import dataclass

import numpy as np

from iss_codec.codec.format.scale import from_code
from iss_codec.codec.modes.ear.fit.costs import ZoneTargets
from iss_codec.codec.modes.ear.masking import maskers, step_shapes
from iss_codec.codec.modes.ear.model import CURVE_DIVISIONS, MaskingCurves, Zone
from iss_codec.codec.modes.ear.psychoacoustics import USUAL_RATE, cell_samples
from iss_codec.codec.tools.direction_fit import CLEAR, axis_powers, choose_angles
from iss_codec.codec.tools.posterior import directions
from iss_codec.codec.tools.quantiser import WATER_LEVEL
from iss_codec.dsp.bands import covariances
from iss_codec.support.arrays import Floats, Ints

FAINTEST = 10 ** (-70 / 10)
"""The power, over a stem's squared level, down to which the model follows it. Noise under this is not heard."""


@dataclass(frozen=True)
class SourceTargets:
    """One source's part of `ZoneTargets`, and its angles [F]."""

    powers: Floats
    maskers: Floats
    water: Floats
    thresholds: Floats
    faintest: Floats
    columns: Floats
    angles: Ints


def stem_targets(
    coefficients: Floats, level: float, gains: Floats, step: float, curves: MaskingCurves, zone: Zone
) -> SourceTargets:
    """Describe a stem's MDCT [C, T, stop], given its envelope's gains [T] and its coarsest step."""
    quiet = gains * gains
    thresholds = from_code(curves.thresholds, CURVE_DIVISIONS)[:, None] * quiet
    faintest = FAINTEST * zone.rate / USUAL_RATE * quiet
    powers, angles = _along_axes(coefficients, level, thresholds, zone)
    powers += 0.02 * faintest
    masking = maskers(powers, gains, zone)
    water = np.square(step_shapes(masking, curves, zone)) * (quiet * (WATER_LEVEL * step / level) ** 2)
    columns, thresholds = level * directions(angles, zone.channels), np.broadcast_to(thresholds, powers.shape)
    return SourceTargets(
        powers, masking * quiet, water, thresholds, np.tile(faintest, (len(powers), 1)), columns, angles
    )


def hidden_targets(coefficients: Floats, level: float, noise: Floats, zone: Zone) -> SourceTargets:
    """Describe what no stem explains. It is never output, and counts where it passes the stems' noise [F, T]."""
    water = noise / level**2
    powers, angles = _along_axes(coefficients, level, water, zone)
    powers, water = (
        np.clip(powers + 1e-3 * water, 1e-12, 1e12),
        np.clip(np.broadcast_to(water, powers.shape), 1e-12, 1e12),
    )
    faintest, columns = 0.01 * water.min(axis=1), level * directions(angles, zone.channels)
    return SourceTargets(powers, 0.01 * water, water, 0.01 * water, faintest, columns, angles)


def noise_power(stems: list[SourceTargets], levels: Floats) -> Floats:
    """Return the power [F, T] of the error that the stems' quantisers leave between them on one axis."""
    return np.sum([stem.water.mean(axis=0) * level**2 for stem, level in zip(stems, levels, strict=True)], axis=0)


def gather(sources: list[SourceTargets], zone: Zone) -> ZoneTargets:
    names = "powers", "maskers", "water", "thresholds", "faintest"
    joined = {name: _join([getattr(source, name) for source in sources]) for name in names}
    columns, widths = np.concatenate([source.columns for source in sources]), np.diff(zone.edges).astype(np.float64)
    return ZoneTargets(**joined, columns=columns, widths=widths, samples=cell_samples(zone))


def _join(parts: list[Floats]) -> Floats:
    """Left to itself, `concatenate` keeps the memory order of a broadcast array, which the kernel reads slowly."""
    return np.concatenate(parts, out=np.empty((sum(map(len, parts)), *parts[0].shape[1:]), np.float32))


def _along_axes(coefficients: Floats, level: float, unheard: Floats, zone: Zone) -> tuple[Floats, Ints]:
    """Return the powers [C, F, T] over level^2, and the angles. Every cell above `unheard` [F, T] counts equally."""
    covariance = covariances(coefficients[None], zone.edges) / level**2
    votes = covariance * (CLEAR / (covariance[0] + covariance[2] + unheard.T))
    angles = choose_angles(votes, zone, np.arange(zone.bands))
    return np.ascontiguousarray(axis_powers(covariance, angles, zone.channels).transpose(0, 2, 1)), angles
