"""The encoder's psychoacoustic model: where the zones lie, and how much an error counts at each frequency.

A file carries all of this, so it can change without a change in the format.
"""

import math
from dataclasses import replace

import numpy as np

from iss_codec.codec.format import limits
from iss_codec.codec.format.container import Header
from iss_codec.codec.format.scale import to_code
from iss_codec.codec.modes.ear.model import CURVE_DIVISIONS, MaskingCurves, Zone
from iss_codec.dsp.bands import ERB_CORNER_HZ
from iss_codec.support.arrays import Floats

USUAL_RATE = 44100
ZONES = [(2048, 700.0, 3.1), (512, 2800.0, 1.8), (256, math.inf, 1.1)]
"""(hop at the usual rate, top in Hz, bands to an ERB). The ear resolves pitch at the bottom and time at the top."""
ONE_ZONE = [(1024, math.inf, 2.0)]
ONE_ZONE_KBPS = 96.0
"""From this rate for each stem, noise is too faint for its timing to matter, and what leaks between zones does."""
SENSITIVITY, CORNER_HZ, SLOPE = 120.0, 400.0, 1.3
TOP_HZ = 18000.0
THRESHOLD_DB = {40: -10.0, 200: -27.0, 1500: -30.0, 4000: -43.0, 12000: -43.0, 17000: -33.0, 21000: -3.0}
"""By Hz, the white noise that is just heard beside a stem's usual level, when the stem plays at a moderate volume."""


def plan_zones(header: Header, index: int, sources: int, kbps_per_stem: float) -> list[Zone]:
    """Return a segment's zones. Each ends on a bin of the next, and bands are given up if the format's limit asks."""
    plan = ZONES if kbps_per_stem < ONE_ZONE_KBPS else ONE_ZONE
    plan = plan[: 1 + sum(top < 0.4 * header.rate for _, top, _ in plan)]
    hops = [max(round(hop * 2.0 ** round(math.log2(header.rate / USUAL_RATE))), limits.MIN_HOP) for hop, _, _ in plan]
    (start, end), first, zones = header.span(index), 0, []
    for hop, following, (_, top, density) in zip(hops, [*hops[1:], 0], plan, strict=True):
        shared = round(2 * top * following / header.rate) if following else 0
        stop = shared * hop // following if following else hop
        low, high = (ERB_CORNER_HZ + edge * header.rate / (2 * hop) for edge in (first, stop))
        bands = min(round(density * math.log(high / low) / 0.108), stop - first)
        zones.append(Zone(header.rate, header.channels, end - start, hop, bands, first, stop))
        first = shared
    share = min(limits.MAX_CELLS / limits.zone_cells(zones, sources), 1)
    return [replace(zone, bands=int(share * zone.bands)) for zone in zones]


def centres(zone: Zone) -> Floats:
    """Return each band's centre in Hz."""
    return (zone.edges[1:] + zone.edges[:-1]) * (zone.rate / (4 * zone.hop))


def masking_curves(zone: Zone) -> MaskingCurves:
    """Return the curves SENSITIVITY (1 + (f / CORNER)^2)^(-SLOPE / 2) and THRESHOLD_DB, as codes.

    Each auditory filter counts alike, and higher ones share their part among more bins. A bin's power grows with the
    sample rate, so both curves follow that.
    """
    hz, scale = centres(zone), zone.rate / USUAL_RATE
    sensitivities = SENSITIVITY * (1 + (hz / CORNER_HZ) ** 2) ** (-SLOPE / 2) / (1 + (hz / TOP_HZ) ** 8) * scale**0.75
    thresholds = 10 ** (np.interp(np.log(hz), np.log(list(THRESHOLD_DB)), list(THRESHOLD_DB.values())) / 10) * scale
    return MaskingCurves(to_code(sensitivities, CURVE_DIVISIONS), to_code(thresholds, CURVE_DIVISIONS))


def cell_samples(zone: Zone) -> Floats:
    """Return how many values the ear averages in each band: its filter's width times 12 ms, and at least 1/2."""
    return np.maximum(0.108 * (centres(zone) + ERB_CORNER_HZ) * 0.012, 0.5)
