"""The frames and bands of a segment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iss_codec.codec.format.scale import ENVELOPE_DIVISIONS, from_code
from iss_codec.dsp.bands import band_edges
from iss_codec.support.arrays import Bools, Floats, Ints

GROUPS = 12
"""Runs of neighbouring bands that share an angle, a leak and a floor, outside the ear mode."""
ENVELOPE_BLOCK = 16384
"""Samples that share an envelope value."""
MIN_ENVELOPE = -32


@dataclass(frozen=True)
class Grid:
    """The time-frequency cells of one segment."""

    rate: int
    channels: int
    length: int
    hop: int
    bands: int

    @property
    def frames(self) -> int:
        return -(-self.length // self.hop)

    @property
    def blocks(self) -> int:
        return -(-self.length // ENVELOPE_BLOCK)

    @property
    def edges(self) -> Ints:
        return band_edges(self.hop, self.bands, self.rate)

    @cached_property
    def group_of_band(self) -> Ints:
        return np.arange(self.bands) * GROUPS // self.bands

    @cached_property
    def block_of_frame(self) -> Ints:
        return np.arange(self.frames) * self.hop // ENVELOPE_BLOCK


@dataclass(frozen=True, eq=False)
class Subband:
    """A range of frequencies whose blocks are each one long frame or several short ones."""

    shift: int  # it ends at half the sample rate over 2 ** shift
    lower_shift: int  # likewise where it starts, or 0 if it starts at 0 Hz
    hops: tuple[int, int]  # long and short, in samples at the full rate
    is_short: Bools  # by block

    def bins(self, hop: int) -> tuple[int, int]:
        """Return its first bin at this hop, and the one after its last."""
        return hop >> self.lower_shift if self.lower_shift else 0, hop >> self.shift

    @cached_property
    def frame_starts(self) -> tuple[Ints, Ints]:
        """The first sample of each long frame, and of each short one."""
        (long, short), starts = self.hops, np.arange(len(self.is_short)) * self.hops[0]
        return starts[~self.is_short], (starts[self.is_short, None] + np.arange(0, long, short)).ravel()


def envelope_gains(envelope: Ints, grid: Grid) -> Floats:
    """Return an envelope's gain in each frame, [T]."""
    return from_code(envelope, ENVELOPE_DIVISIONS)[grid.block_of_frame]
