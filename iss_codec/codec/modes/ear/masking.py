"""A quantiser step for every cell, from what each stem masks when it plays alone. Bit-exact.

The steps come from the transmitted spectrogram, so they cost no bits of their own.
"""

import numpy as np

from iss_codec.codec.format.grid import envelope_gains
from iss_codec.codec.format.scale import STEP_DIVISIONS, from_code
from iss_codec.codec.modes.ear.model import (
    CURVE_DIVISIONS,
    LEVEL_DIVISIONS,
    EarModel,
    MaskingCurves,
    Zone,
    ZoneModel,
    relative_variances,
    zone_axes,
)
from iss_codec.codec.tools.posterior import HIDDEN_STEP, Posterior, find_posterior
from iss_codec.dsp.bands import ERB_CORNER_HZ
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import leaf

SPREADING, CASCADE_SPREADING = 1 / 64, 1 / 32
"""How far masking deviations, as a share of the frequency plus the ERB scale's corner."""
CROSS = 4.0
"""An axis is masked by the stem's other axis up to this many times its own power, and no further: noise from
another direction than the stem's is heard more easily."""


def smoothing(zone: Zone) -> Floats:
    """Return each band's share w / (w + SPREADING (centre + corner)) in a running mean over the bands, all in bins."""
    edges = zone.edges.astype(np.float64)
    widths, centres = edges[1:] - edges[:-1], (edges[1:] + edges[:-1]) / 2
    spreading = CASCADE_SPREADING if zone.starts is None else SPREADING
    return widths / (widths + spreading * (centres + 2 * ERB_CORNER_HZ * zone.hop / zone.rate))


@leaf
def spread_over_bands(values: Floats, shares: Floats) -> None:
    """Smooth values [F, T] in place, with y_f = y_before + share_f (x_f - y_before) upwards and then downwards."""
    bands, frames = values.shape
    for turn in range(1, 2 * bands - 1):
        f, before = (turn, turn - 1) if turn < bands else (2 * bands - 2 - turn, 2 * bands - 1 - turn)
        row, other, share = values[f], values[before], shares[f]
        for t in range(frames):
            row[t] = share * row[t] + (1 - share) * other[t]


def maskers(variances: Floats, gains: Floats, zone: Zone) -> Floats:
    """Return the power [C, F, T] that masks each axis of a stem, from variances over level^2 and envelope gains [T].

    With p the spread variances over the squared gain, it is p + min(p_other, CROSS p).
    """
    powers, shares = variances / (gains * gains), smoothing(zone)
    for axis in powers:
        spread_over_bands(axis, shares)
    return powers if len(powers) == 1 else powers + np.minimum(powers[::-1], CROSS * powers)


def step_shapes(masking: Floats, curves: MaskingCurves, zone: Zone) -> Floats:
    """Return each cell's step over the coarsest, [C, F, T]: (1 + sensitivity spread((masker + threshold)^-5/8))^-1/2.

    An error counts by its ratio to the masker, but more where that is loud. The 1 bounds the squared error. In a
    cascade the power is -3/4.
    """
    roots, shares = np.sqrt(masking + from_code(curves.thresholds, CURVE_DIVISIONS)[:, None]), smoothing(zone)
    weights = 1 / (roots * np.sqrt(roots if zone.starts is None else np.sqrt(roots)))
    for axis in weights:
        spread_over_bands(axis, shares)
    return 1 / np.sqrt(1 + from_code(curves.sensitivities, CURVE_DIVISIONS)[:, None] * weights)


def zone_posterior(model: EarModel, part: ZoneModel, step_codes: Ints) -> Posterior:
    """Return the posterior of one zone, with a deviation for every slot, whether it is sent or not."""
    zone, channels = part.zone, part.zone.channels
    levels = from_code(model.levels, LEVEL_DIVISIONS)
    variances, steps = np.empty((2, zone.frames, len(levels) * channels, zone.bands))
    for number, (source, level) in enumerate(zip(part.sources, levels, strict=True)):
        own, relative = slice(number * channels, (number + 1) * channels), relative_variances(source)
        variances[:, own] = (relative * (level * level)).transpose(2, 0, 1)
        if number < len(model.active):
            gains = envelope_gains(model.envelopes[number], zone)
            coarsest = from_code(step_codes[number], STEP_DIVISIONS) * level * gains
            shapes = step_shapes(maskers(relative, gains, zone), part.curves, zone)
            steps[:, own] = (shapes * coarsest).transpose(2, 0, 1)
        else:
            steps[:, own] = HIDDEN_STEP * steps[:, :-channels].max(axis=1, keepdims=True)
    return find_posterior(variances, zone_axes(part), steps, zone.edges, channels, 0.0)
