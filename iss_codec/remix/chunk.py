"""The header's mastering chunk: its parameters as transmitted, their time-frequency grid, its writer and its reader.

Sizes: J stems, C channels, K knots in frequency, T frames in the song.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iss_codec.support.arrays import Complexes, Ints
from iss_codec.support.bitfields import FieldReader, FieldWriter, check_range

MAX_RESPONSE = 1023
MIN_OCTAVES, MAX_OCTAVES = -40, 23
FADER_UNIT = 32
MAX_FADER = 255
REGULARISATIONS = (None, 30.0, 10.0, 1.0)
"""How strongly unexplained energy pulls a band's short-time gain towards 1. None fixes the gain at 1."""
RESIDUAL_LIMITS = (0.0, 0.01, 0.1, 1.0)
"""The power, relative to the stems', up to which the residual is shared among the stems in full."""
MAX_CHUNK_BYTES = 1 << 18
_CHOICE_BITS, _OCTAVE_BITS, _SIZE_ORDER = 2, 6, 1
_END = 1


@dataclass(frozen=True)
class MasterGrid:
    """The hops and knots of the mastering chain, which keep about the same duration and frequency at every rate."""

    rate: int

    @property
    def short_hop(self) -> int:
        """The hop of the transform in which dynamics are estimated: 4 to 8 ms."""
        return 1 << (self.rate // 125).bit_length() - 1

    @property
    def hop(self) -> int:
        """The hop of the transform in which filters and faders act."""
        return 16 * self.short_hop

    @property
    def longest_delay(self) -> int:
        return self.hop // 2

    def frames(self, length: int) -> int:
        """Return the number of frames in `length` samples. Frame t is centred on sample t * hop."""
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
    delays: Ints  # [J] each stem's delay in the master, in samples
    octaves: Ints  # [J] the step of a stem's responses is 2 ** octaves
    responses: Ints  # [J, C out, C in, 2, K] real and imaginary parts; the inputs of stereo are mid and side
    faders: Ints  # [J, T] in 1 / FADER_UNIT
    regularisation: int  # index into REGULARISATIONS
    residual_limit: int  # index into RESIDUAL_LIMITS

    @cached_property
    def gains(self) -> Complexes:
        """The responses as complex gains [J, C, C, K]."""
        values = self.responses[..., 0, :] + 1j * self.responses[..., 1, :]
        return (values * 2.0 ** self.octaves[:, None, None, None]).astype(np.complex64)


def write_mastering(mastering: Mastering) -> bytes:
    """Return the chunk's content, without its tag."""
    fields = FieldWriter()
    fields.fixed(mastering.regularisation, _CHOICE_BITS)
    fields.fixed(mastering.residual_limit, _CHOICE_BITS)
    for stem, delay in enumerate(mastering.delays):
        fields.fixed(delay < 0, 1)
        fields.golomb(abs(delay))
        fields.fixed(mastering.octaves[stem] - MIN_OCTAVES, _OCTAVE_BITS)
        for curve in mastering.responses[stem].reshape(-1, mastering.responses.shape[-1]):
            _write_steps(fields, curve, 0)
        _write_steps(fields, mastering.faders[stem], FADER_UNIT)
    return fields.finish()


def read_mastering(chunk: bytes, stems: int, rate: int, channels: int, length: int) -> Mastering:
    """Parse the chunk's content, for a song with this many stems and this rate, channel count and length."""
    check_range("the size of the master's chunk", len(chunk), 0, MAX_CHUNK_BYTES)
    fields, grid = FieldReader(chunk), MasterGrid(rate)
    regularisation, residual_limit = fields.fixed(_CHOICE_BITS), fields.fixed(_CHOICE_BITS)
    delays, octaves = np.zeros((2, stems), np.int32)
    responses = np.zeros((stems, channels, channels, 2, len(grid.knots)), np.int16)
    faders = np.zeros((stems, grid.frames(length)), np.uint8)
    for stem in range(stems):
        sign = -1 if fields.fixed(1) else 1
        delays[stem] = sign * check_range("a stem's delay", fields.golomb(), 0, grid.longest_delay)
        octaves[stem] = fields.fixed(_OCTAVE_BITS) + MIN_OCTAVES
        for curve in responses[stem].reshape(-1, len(grid.knots)):
            _read_steps(fields, curve, "a response", 0, -MAX_RESPONSE, MAX_RESPONSE)
        _read_steps(fields, faders[stem], "a fader", FADER_UNIT, 0, MAX_FADER)
    return Mastering(delays, octaves, responses, faders, regularisation, residual_limit)


def _write_steps(fields: FieldWriter, curve: Ints, first: int) -> None:
    """Write a piecewise constant curve that starts from `first`, as the position and size of each change."""
    changes, position = np.diff(curve.astype(np.int64), prepend=first), 0
    for place in np.flatnonzero(changes).tolist():
        fields.golomb(place - position + (place > position))
        fields.fixed(changes[place] < 0, 1)
        fields.golomb(abs(changes[place]) - 1, _SIZE_ORDER)
        position = place + 1
    fields.golomb(_END)


def _read_steps(fields: FieldReader, curve: Ints, name: str, value: int, low: int, high: int) -> None:
    """Fill `curve` with what `_write_steps` wrote. It starts from `value` and must stay within low and high."""
    position = 0
    while (code := fields.golomb()) != _END:
        place = check_range(f"the place of a change in {name}", position + max(code - 1, 0), 0, len(curve) - 1)
        curve[position:place] = value
        sign = -1 if fields.fixed(1) else 1
        curve[place] = value = check_range(name, value + sign * (fields.golomb(_SIZE_ORDER) + 1), low, high)
        position = place + 1
    curve[position:] = value
