"""The ear mode's model as transmitted, and the variances and directions that it stands for. Bit-exact.

The spectrum is cut into subbands, whose blocks switch between long frames for tones and short ones for attacks. The
frames of one length in one subband are a zone, which has factors of its own.

Sizes: S sources, C channels, K = S C axes, and in one zone T frames, F bands and I components. Spectrograms
have time last, since zones have many frames and few bands.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from iss_codec.codec.format.grid import ENVELOPE_BLOCK, Grid, Subband
from iss_codec.codec.format.scale import SCALE_DIVISIONS, from_code
from iss_codec.codec.tools.equaliser import EQUALISER_BANDS, Equaliser
from iss_codec.codec.tools.posterior import directions
from iss_codec.dsp.bands import ERB_CORNER_HZ, spaced_edges
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import leaf

MAX_ENTRY = 4095
"""The largest size of an entry of a basis or a gain."""
LEVEL_DIVISIONS, MAX_LEVEL_OCTAVES = 2, 40
CURVE_DIVISIONS, MAX_CURVE_OCTAVES = 2, 32
MAX_STEP_OCTAVES = 24
SIXTEENTHS = 16
"""The unit of the cutoff and of the noise level."""
DIVISIONS = 256
MAX_CODE = 48.0 * DIVISIONS
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023


@dataclass(frozen=True)
class Zone(Grid):
    """The bins from `first` up to `stop` of one MDCT, in bands that are even on the ERB scale."""

    first: int
    stop: int
    starts: Ints | None = field(default=None, compare=False)  # of its frames; None in a cascade, where it has all

    @property
    def frames(self) -> int:
        return super().frames if self.starts is None else len(self.starts)

    @cached_property
    def block_of_frame(self) -> Ints:
        return (np.arange(self.frames) * self.hop if self.starts is None else self.starts) // ENVELOPE_BLOCK

    @cached_property
    def edges(self) -> Ints:
        return spaced_edges(self.first, self.stop, self.bands, ERB_CORNER_HZ, self.hop, self.rate)


@dataclass(frozen=True)
class LogFactors:
    """One source in one zone: the logarithm of its variance as a steady spectrum plus I components."""

    bases: Ints  # [1 + I, C, F] the steady spectrum first; the second axis is relative to the first
    gains: Ints  # [I, T]
    scales: Ints  # [1 + I] codes
    angles: Ints  # [F] direction of the first axis


@dataclass(frozen=True)
class MaskingCurves:
    """What turns a masker's power into a quantiser step, in each band of a zone."""

    sensitivities: Ints  # [F] codes: how much an error of a given ratio to the signal counts
    thresholds: Ints  # [F] codes of the power, over a stem's squared level, that is just heard


@dataclass(frozen=True)
class ZoneModel:
    zone: Zone
    curves: MaskingCurves
    sources: tuple[LogFactors, ...]


@dataclass(frozen=True)
class EarModel:
    stems: int
    active: list[int]  # the stems that are not silent
    levels: Ints  # [S] codes of each source's usual amplitude; a hidden source is last
    envelopes: Ints  # [active stems, blocks] codes, 0 or less, of a gain on the level
    zones: tuple[ZoneModel, ...]
    equaliser: Equaliser | None = None
    subbands: Sequence[Subband] = ()  # none for a cascade

    @property
    def hidden(self) -> bool:
        return len(self.levels) > len(self.active)


def subband_zones(segment: Grid, subbands: Sequence[Subband]) -> list[Zone]:
    """Return the zones that have frames, each with as many bands as it has bins."""
    zones = []
    for subband in subbands:
        for hop, starts in zip(subband.hops, subband.frame_starts, strict=True):
            first, stop = subband.bins(hop)
            zones.append(Zone(segment.rate, segment.channels, segment.length, hop, stop - first, first, stop, starts))
    return [zone for zone in zones if zone.frames]


def equaliser_grid(zone: Grid, subbands: Sequence[Subband]) -> Grid:
    """Return the equaliser's frames, given the first zone. They have the longest hop, or in a cascade that zone's."""
    hop = max((subband.hops[0] for subband in subbands), default=zone.hop)
    return Grid(zone.rate, zone.channels, zone.length, hop, EQUALISER_BANDS)


def relative_variances(source: LogFactors) -> Floats:
    """Return value(floor(sum_i scale_i basis_i gain_i), 256), [C, F, T], with gain_0 = 1: variance over level^2."""
    bases = np.cumsum(source.bases, axis=1) * from_code(source.scales, SCALE_DIVISIONS)[:, None, None]
    codes = np.empty((*bases.shape[1:], source.gains.shape[1]), np.int64)
    gains, rows = source.gains.astype(np.float64), codes.reshape(-1, codes.shape[-1])
    _add_components(bases.reshape(len(bases), -1), gains, rows, np.empty(rows.shape[1]))
    return codes.view(np.float64)


@leaf
def _add_components(bases: Floats, gains: Floats, out: Floats, total: Floats) -> None:
    """Write the bits of each value: a code with 256 divisions is the top of a binary64's exponent and mantissa."""
    for row in range(len(out)):
        for t in range(len(total)):
            total[t] = bases[0, row]
        for i in range(len(gains)):
            for t in range(len(total)):
                total[t] += bases[i + 1, row] * gains[i, t]
        for t in range(len(total)):
            code = np.int32(np.floor(min(max(total[t], -MAX_CODE), MAX_CODE)))
            out[row, t] = (np.int64(code) + _EXPONENT_BIAS * DIVISIONS) << (_MANTISSA_BITS - 8)


def zone_axes(model: ZoneModel) -> Floats:
    """Return every axis's direction, [K, 2, F]."""
    return np.concatenate([directions(source.angles, model.zone.channels) for source in model.sources])
