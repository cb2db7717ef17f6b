"""The header chunk that says how the master was made from the stems."""

import numpy as np

from iss_codec.remix.parameters import FADER_UNIT, MAX_FADER, MAX_RESPONSE, MIN_OCTAVES, MasterGrid, Mastering
from iss_codec.support.arrays import Ints
from iss_codec.support.bitfields import FieldReader, FieldWriter, check_range

MAX_CHUNK_BYTES = 1 << 18
_CHOICE_BITS, _OCTAVE_BITS, _SIZE_ORDER = 2, 6, 1
_END = 1


def write_mastering(mastering: Mastering) -> bytes:
    """Return the chunk's content, without its tag."""
    fields = FieldWriter()
    fields.fixed(mastering.caution, _CHOICE_BITS)
    fields.fixed(mastering.reach, _CHOICE_BITS)
    for stem, delay in enumerate(mastering.delays):
        fields.fixed(delay < 0, 1)
        fields.golomb(abs(delay))
        fields.fixed(mastering.octaves[stem] - MIN_OCTAVES, _OCTAVE_BITS)
        for curve in mastering.responses[stem].reshape(-1, mastering.responses.shape[-1]):
            _write_steps(fields, curve, 0)
        _write_steps(fields, mastering.faders[stem], FADER_UNIT)
    return fields.finish()


def read_mastering(chunk: bytes, stems: int, rate: int, channels: int, length: int) -> Mastering:
    """Return what the chunk's content says of a song with this many stems and this format."""
    check_range("the size of the master's chunk", len(chunk), 0, MAX_CHUNK_BYTES)
    fields, grid = FieldReader(chunk), MasterGrid(rate)
    caution, reach = fields.fixed(_CHOICE_BITS), fields.fixed(_CHOICE_BITS)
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
    return Mastering(delays, octaves, responses, faders, caution, reach)


def _write_steps(fields: FieldWriter, curve: Ints, first: int) -> None:
    """Write the place and the size of each change."""
    changes, position = np.diff(curve.astype(np.int64), prepend=first), 0
    for place in np.flatnonzero(changes).tolist():
        fields.golomb(place - position + (place > position))
        fields.fixed(changes[place] < 0, 1)
        fields.golomb(abs(changes[place]) - 1, _SIZE_ORDER)
        position = place + 1
    fields.golomb(_END)


def _read_steps(fields: FieldReader, curve: Ints, name: str, value: int, low: int, high: int) -> None:
    """Fill the curve, which starts from `value`."""
    position = 0
    while (code := fields.golomb()) != _END:
        place = check_range(f"the place of a change in {name}", position + max(code - 1, 0), 0, len(curve) - 1)
        curve[position:place] = value
        sign = -1 if fields.fixed(1) else 1
        curve[place] = value = check_range(name, value + sign * (fields.golomb(_SIZE_ORDER) + 1), low, high)
        position = place + 1
    curve[position:] = value
