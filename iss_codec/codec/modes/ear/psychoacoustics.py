"""The encoder's psychoacoustic model: where the zones lie, and how much an error counts at each frequency.

A file carries all of this, so it can change without a change in the format.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from iss_codec.codec.format import limits
from iss_codec.codec.format.grid import Grid, Subband
from iss_codec.codec.format.scale import to_code
from iss_codec.codec.modes.ear.model import CURVE_DIVISIONS, MaskingCurves, Zone, subband_zones
from iss_codec.dsp.bands import ERB_CORNER_HZ
from iss_codec.support.arrays import Floats

USUAL_RATE = 44100
USUAL_STEP = 2.7
"""Over a stem's level, at about 8 kbit/s. The encoder calls a step over this one its coarseness."""
SUBBANDS = (0, 1024, 128), (3, 2048, 512)
"""(shift, long hop, short hop) at the usual rate, from the top down, so the split is at 2756 Hz. The ear resolves time
at the top and pitch at the bottom."""
LOW_RATE, LOW_RATE_SUBBANDS = 6.0, ((0, 512, 128), (3, 1024, 256))
"""From this coarseness, near 1 kbit/s, band gains no longer mend what long windows smear."""
DENSITY, DENSITY_EXPONENT = 2.4, 0.8
"""Bands to an ERB: DENSITY (hop / 512)^DENSITY_EXPONENT."""
THINNING = 0.35
"""Above a coarseness of 1, the density falls with this power of it."""
SENSITIVITY, CORNER_HZ, SLOPE = 120.0, 400.0, 1.3
TOP_HZ = 18000.0
THRESHOLD_DB = {40: -10.0, 200: -27.0, 1500: -30.0, 4000: -43.0, 12000: -43.0, 17000: -33.0, 21000: -3.0}
"""By Hz, the white noise that is just heard beside a stem's usual level, when the stem plays at a moderate volume."""


def octaves_above_usual(rate: int) -> int:
    return round(math.log2(rate / USUAL_RATE))


def scaled_hop(hop: int, rate: int) -> int:
    """Return the hop that lasts about as long at this rate as the given one does at the usual rate."""
    return max(round(hop * 2.0 ** octaves_above_usual(rate)), limits.MIN_HOP)


def plan_subbands(segment: Grid, coarseness: float) -> list[Subband]:
    """Return the subbands from the top down, with long blocks throughout."""
    plan = SUBBANDS if coarseness < LOW_RATE else LOW_RATE_SUBBANDS
    shifts = [shift and shift + octaves_above_usual(segment.rate) for shift, _, _ in plan]
    hops = [(scaled_hop(long, segment.rate), scaled_hop(short, segment.rate)) for _, long, short in plan]
    padded = -(-segment.length // max(hops)[0]) * max(hops)[0]
    return [
        Subband(shift, lower_shift, pair, np.zeros(padded // pair[0], np.bool_))
        for shift, lower_shift, pair in zip(shifts, [*shifts[1:], 0], hops, strict=True)
    ]


def plan_zones(segment: Grid, subbands: Sequence[Subband], sources: int, coarseness: float) -> list[Zone]:
    """Return the zones with their bands. Bands are given up if the format's limit asks."""
    zones = []
    for zone in subband_zones(segment, subbands):
        density = DENSITY * (zone.hop / zone.rate * USUAL_RATE / 512) ** DENSITY_EXPONENT
        density *= max(coarseness, 1) ** -THINNING
        low, high = (ERB_CORNER_HZ + edge * zone.rate / (2 * zone.hop) for edge in (zone.first, zone.stop))
        zones.append(replace(zone, bands=min(round(density * math.log(high / low) / 0.108), zone.bands, 256)))
    share = min(limits.MAX_CELLS / limits.zone_cells(zones, sources), 1)
    return [replace(zone, bands=max(int(share * zone.bands), 1)) for zone in zones]


def centres(zone: Zone) -> Floats:
    """Return each band's centre in Hz."""
    return (zone.edges[1:] + zone.edges[:-1]) * (zone.rate / (4 * zone.hop))


def masking_curves(zone: Zone) -> MaskingCurves:
    """Return the curves SENSITIVITY (1 + (f / CORNER)^2)^(-SLOPE / 2) and THRESHOLD_DB, as codes.

    Each auditory filter counts alike, and higher ones share their part among more bins. A bin's power grows with the
    sample rate, so both curves follow that.
    """
    hz, scale = centres(zone), zone.rate / USUAL_RATE
    shape = (1 + (hz / CORNER_HZ) ** 2) ** (-SLOPE / 2) / (1 + (hz / TOP_HZ) ** 8)
    sensitivities = SENSITIVITY * shape * scale ** (5 / 8)
    thresholds = 10 ** (np.interp(np.log(hz), np.log(list(THRESHOLD_DB)), list(THRESHOLD_DB.values())) / 10) * scale
    return MaskingCurves(to_code(sensitivities, CURVE_DIVISIONS), to_code(thresholds, CURVE_DIVISIONS))


def cell_samples(zone: Zone) -> Floats:
    """Return the weight of loudness in each band: the values in an auditory filter's width times 6 ms, at least 1/4."""
    return np.maximum(0.108 * (centres(zone) + ERB_CORNER_HZ) * 0.006, 0.25)
