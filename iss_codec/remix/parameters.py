"""What a file says about its master, as transmitted, and the grid on which it says it.

Sizes: J stems, C channels, K knots in frequency, T frames in the song.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iss_codec.support.arrays import Complexes, Ints

MAX_RESPONSE = 1023
MIN_OCTAVES, MAX_OCTAVES = -40, 23
FADER_UNIT = 32
MAX_FADER = 255
CAUTIONS = (None, 30.0, 10.0, 1.0)
"""How strongly a band's gain is held at 1 where the stems leave something unexplained. None holds it there."""
REACHES = (0.0, 0.01, 0.1, 1.0)
"""The power, relative to the stems' own, up to which what is left over belongs to the stems."""


@dataclass(frozen=True)
class MasterGrid:
    """Lengths in samples, which keep about the same duration at every sample rate."""

    rate: int

    @property
    def short_hop(self) -> int:
        """From 4 to 8 ms: of the transform in which limiters are followed."""
        return 1 << (self.rate // 125).bit_length() - 1

    @property
    def hop(self) -> int:
        """Of the transform in which filters and faders act."""
        return 16 * self.short_hop

    @property
    def longest_delay(self) -> int:
        return self.hop // 2

    def frames(self, length: int) -> int:
        """Frame t is centred on sample t * hop."""
        return -(-length // self.hop) + 1

    @cached_property
    def knots(self) -> Ints:
        """[K] bins, a third of an octave apart, between which a response is a straight line."""
        knots = [0]
        while knots[-1] < self.hop:
            knots.append(min(knots[-1] + max(knots[-1] // 4, 2), self.hop))
        return np.array(knots)


@dataclass(frozen=True, eq=False)
class Mastering:
    delays: Ints  # [J] samples by which the master has each stem later
    octaves: Ints  # [J] a stem's responses count in units of 2 ** octaves
    responses: Ints  # [J, C out, C in, 2, K] real and imaginary parts; the inputs of stereo are mid and side
    faders: Ints  # [J, T] in 1 / FADER_UNIT
    caution: int  # index into CAUTIONS
    reach: int  # index into REACHES

    @cached_property
    def gains(self) -> Complexes:
        """The responses as numbers, [J, C, C, K]."""
        values = self.responses[..., 0, :] + 1j * self.responses[..., 1, :]
        return (values * 2.0 ** self.octaves[:, None, None, None]).astype(np.complex64)
