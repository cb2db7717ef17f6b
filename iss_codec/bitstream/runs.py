"""Binary factors as run lengths, range-coded with adaptive counts (Rohlfing and Becker, section III-A)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from iss_codec.bitstream.fields import corrupt
from iss_codec.model.structure import BinaryFactors, Grid
from iss_codec.support.arrays import Floats, Ints

_TOTAL = 1 << 24
_WIDTHS = np.array([0] * 4 + [width for width in range(1, 19) for _ in range(2)] + [19])
"""The raw bits that follow each class of run. Classes are single lengths at first, then half octaves."""
_FIRSTS = np.concatenate([[0], np.cumsum(1 << _WIDTHS)[:-1]])
_PRIOR = np.maximum(8 - _WIDTHS, 1)
_INCREMENT = 16
_WORD = np.dtype(">u4")


def _frequencies(counts: Ints) -> Floats:
    """Scale counts [..., classes] to whole numbers that sum to 2 ** 24 - classes.

    constriction adds one to each, and has nothing left to round.
    """
    room = _TOTAL - len(_WIDTHS)
    scaled = counts * room // counts.sum(axis=-1, keepdims=True)
    scaled[..., 0] += room - scaled.sum(axis=-1)
    return scaled.astype(np.float64)


def write_runs(sources: Sequence[BinaryFactors]) -> bytes:
    """Code all the bases as one sequence of bits, then all the gains."""
    from constriction import stream

    encoder = stream.queue.RangeEncoder()
    for planes in ([source.bases for source in sources], [source.gains for source in sources]):
        bits = np.concatenate([plane.ravel() for plane in planes])
        if len(bits):
            _write_plane(encoder, bits, stream.model)
    return encoder.get_compressed().astype(_WORD).tobytes()


def _write_plane(encoder: Any, bits: Ints, models: Any) -> None:
    """Runs alternate, zeros first. A 0 put before the bits makes every run at least one long."""
    lengths = np.diff(np.flatnonzero(np.diff(bits, prepend=0)), prepend=-1, append=len(bits)) - 1
    classes = np.searchsorted(_FIRSTS, lengths, "right") - 1
    seen = _INCREMENT * (classes[:, None] == np.arange(len(_WIDTHS)))
    counts = _PRIOR - seen
    for value in (0, 1):
        counts[value::2] += np.cumsum(seen[value::2], axis=0)
    category = models.Categorical(perfect=False)
    for kind, length, frequencies in zip(classes.tolist(), lengths.tolist(), _frequencies(counts), strict=True):
        encoder.encode(np.array([kind], np.int32), category, frequencies[None])
        if _WIDTHS[kind]:
            encoder.encode(length - int(_FIRSTS[kind]), models.Uniform(1 << int(_WIDTHS[kind])))


def read_runs(data: bytes, counts: Sequence[int], grid: Grid) -> list[BinaryFactors]:
    from constriction import stream

    if len(data) % _WORD.itemsize:
        raise corrupt("the run lengths do not fill whole words")
    decoder = stream.queue.RangeDecoder(np.frombuffer(data, _WORD).astype(np.uint32))
    try:
        planes = [_read_plane(decoder, sum(counts), size, stream.model) for size in (grid.bands, grid.frames)]
    except AssertionError:  # How constriction reports words that no encoder writes.
        raise corrupt("the run lengths cannot be decoded") from None
    bases, gains = (np.split(plane, np.cumsum(counts)[:-1]) for plane in planes)
    return [BinaryFactors(*pair) for pair in zip(bases, gains, strict=True)]


def _read_plane(decoder: Any, rows: int, columns: int, models: Any) -> Ints:
    bits, counts = np.zeros(1 + rows * columns, np.uint8), np.stack([_PRIOR, _PRIOR])
    position = value = 0
    while rows and position < len(bits):
        kind = decoder.decode(models.Categorical(_frequencies(counts[value]), perfect=False))
        length = 1 + int(_FIRSTS[kind]) + (decoder.decode(models.Uniform(1 << int(_WIDTHS[kind]))) if _WIDTHS[kind] else 0)
        if position + length > len(bits):
            raise corrupt("a run passes the end of its factor")
        counts[value, kind] += _INCREMENT
        bits[position : position + length] = value
        position, value = position + length, 1 - value
    return bits[1:].reshape(rows, columns)
