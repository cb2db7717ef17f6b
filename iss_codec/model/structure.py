"""What a file says, as plain data. Everything here is an integer or text, exactly as transmitted.

Sizes: J stems, C channels, T frames, F bands, I components of one source. A source is a stem or, last, the hidden
source that stands for whatever the mixture holds beside the stems.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iss_codec.dsp.bands import band_edges
from iss_codec.nmf.constraints import Constraint
from iss_codec.support.arrays import Ints

GROUPS = 12
"""Runs of neighbouring bands that share a spatial angle, a leak and a floor."""
ENVELOPE_BLOCK = 16384
"""Samples that share an envelope value."""
ANGLE_STEPS = 1024
CENTRE_ANGLE = 3 * ANGLE_STEPS // 4
MAX_LEVEL = 31
MAX_LEAK = 15
MIN_ENVELOPE = -32
MAX_CORRECTION = 3
EQUALISER_BANDS = 24
BAND_GAIN_UNIT = 1024
FRAME_GAIN_UNIT = 64
REFINEMENT_FLOORS = (0.0, 0.01, 0.03, 0.1)


@dataclass(frozen=True)
class Header:
    rate: int
    channels: int
    length: int
    segment_length: int
    names: tuple[str, ...]
    colours: tuple[int | None, ...]
    fingerprint: bytes
    mastering: bytes | None = None  # the chunk that bitstream/master_chunk.py reads

    @property
    def segments(self) -> int:
        return -(-self.length // self.segment_length)

    def kbps(self, size: int) -> float:
        """Return the rate, in kbit/s, of a file of this many bytes."""
        return size * 8 / 1000 * self.rate / self.length

    def span(self, index: int) -> tuple[int, int]:
        """Return the first sample of a segment and the one after its last."""
        return index * self.segment_length, min((index + 1) * self.segment_length, self.length)

    def grid(self, index: int, hop: int, bands: int) -> "Grid":
        start, stop = self.span(index)
        return Grid(self.rate, self.channels, stop - start, hop, bands)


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


@dataclass(frozen=True)
class BinaryFactors:
    """One stem's thresholded factors, the paper's B0 and G0. Every channel shares them."""

    bases: Ints  # [I, F], 0 or 1
    gains: Ints  # [I, T], 0 or 1


@dataclass(frozen=True)
class LevelFactors:
    """One source's multi-level factors, with a spectrum for each of its C spatial axes."""

    bases: Ints  # [I, C, F], square roots of magnitudes, 0 to MAX_LEVEL
    gains: Ints  # [I, T], likewise
    scales: Ints  # [I] codes
    floors: Ints  # [GROUPS] codes of a steady magnitude under the first axis's components
    leaks: Ints  # [GROUPS] each axis takes on 2 ** -leak of the other's magnitude; 0 in mono
    angles: Ints  # [GROUPS] direction of the first axis; CENTRE_ANGLE in mono
    envelope: Ints  # [blocks] codes, 0 or less, of a gain on both the model and the quantiser step


Factors = BinaryFactors | LevelFactors


@dataclass(frozen=True)
class Refinement:
    """How the decoder's NMF runs on the mixture."""

    iterations: int
    beta: int
    floor: int = 0  # index into REFINEMENT_FLOORS
    constraint: Constraint | None = None
    weight: int = 0  # index into the paper's grid of weights
    targets: Ints | None = None  # [I of all sources], 8 bits each, for a generalized constraint


@dataclass(frozen=True)
class Correction:
    """The residual model: the refined factors of all sources are multiplied by 2 ** these steps."""

    bases: Ints  # [I of all sources, F]
    gains: Ints  # [I of all sources, T]


@dataclass(frozen=True)
class Equaliser:
    """A gain that brings the mixture nearer to the sum of the stems: 2 ** octaves x band gain x frame gain."""

    octaves: int
    bands: Ints  # [2, EQUALISER_BANDS] real and imaginary parts, in 1 / BAND_GAIN_UNIT
    frames: Ints  # [T] in 1 / FRAME_GAIN_UNIT


@dataclass(frozen=True)
class Model:
    """Everything that shapes a segment's Wiener filter."""

    grid: Grid
    stems: tuple[Factors | None, ...]  # None for a stem that is silent throughout
    hidden: Factors | None = None
    equaliser: Equaliser | None = None
    refinement: Refinement | None = None
    correction: Correction | None = None

    @property
    def active(self) -> list[int]:
        """The stems that have factors."""
        return [index for index, factors in enumerate(self.stems) if factors is not None]

    @property
    def is_binary(self) -> bool:
        """Whether the factors are binary. A segment never has both kinds."""
        return any(isinstance(factors, BinaryFactors) for factors in self.stems)

    @property
    def sources(self) -> list[Factors]:
        return [factors for factors in (*self.stems, self.hidden) if factors is not None]
