"""A segment that is coded for the ear, as plain data.

The spectrum is cut into zones, each with a window of its own: long ones resolve low notes, and short ones follow
attacks. Sizes: S sources, C channels, K = S C axes, and in one zone T frames, F bands and I components.
"""

from dataclasses import dataclass
from functools import cached_property

from iss_codec.dsp.bands import ERB_CORNER_HZ, spaced_edges
from iss_codec.model.posterior import Posterior
from iss_codec.model.segment import Gate
from iss_codec.model.structure import Equaliser, Grid
from iss_codec.support.arrays import Ints

MAX_ZONES = 4
MAX_WALK = 4095
"""The largest size of an entry of a basis or a gain."""
LEVEL_DIVISIONS, MAX_LEVEL_OCTAVES = 2, 40
CURVE_DIVISIONS, MAX_CURVE_OCTAVES = 2, 32
MAX_STEP_OCTAVES = 24
SIXTEENTHS = 16
"""The unit of the cutoff and of the fill."""


@dataclass(frozen=True)
class Zone(Grid):
    """The bins from `first` up to `stop` of one MDCT, in bands that are even on the ERB scale."""

    first: int
    stop: int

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
class Hearing:
    """The listener that the encoder assumes in one zone."""

    sensitivities: Ints  # [F] codes: how much an error of a given ratio to the signal counts
    thresholds: Ints  # [F] codes of the power, over a stem's squared level, that is just heard


@dataclass(frozen=True)
class ZoneModel:
    zone: Zone
    hearing: Hearing
    sources: tuple[LogFactors, ...]


@dataclass(frozen=True)
class EarModel:
    stems: int
    active: list[int]  # the stems that are not silent
    levels: Ints  # [S] codes of each source's usual amplitude; a hidden source is last
    envelopes: Ints  # [active stems, blocks] codes, 0 or less, of a gain on the level
    zones: tuple[ZoneModel, ...]
    equaliser: Equaliser | None = None  # on the first zone's hop

    @property
    def hidden(self) -> bool:
        return len(self.levels) > len(self.active)


@dataclass(frozen=True)
class ZoneWaveform:
    layout: Posterior  # with a spread for every slot, whether it is coded or not
    values: Ints  # [T, K, stop] in steps


@dataclass(frozen=True)
class EarSegment:
    model: EarModel
    step_codes: Ints  # [active stems] the coarsest step, over the stem's level
    cutoff: int  # a spread under this many sixteenths of a step is not coded
    fill: int  # in sixteenths, the noise's share of the amplitude that is missing
    waveforms: tuple[ZoneWaveform, ...]
    gates: tuple[Gate, ...] = ()
    shares: tuple[int, ...] = ()
