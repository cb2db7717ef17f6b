"""The frames and bands of a segment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iss_codec.codec.format.scale import ENVELOPE_DIVISIONS, from_code
from iss_codec.dsp.bands import band_edges
from iss_codec.support.arrays import Floats, Ints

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


def envelope_gains(envelope: Ints, grid: Grid) -> Floats:
    """Return an envelope's gain in each frame, [T]."""
    return from_code(envelope, ENVELOPE_DIVISIONS)[grid.block_of_frame]
