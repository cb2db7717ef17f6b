"""Binary factors as run lengths, range-coded with adaptive counts (Rohlfing and Becker, section III-A)."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import gammaln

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


def _planes(sources: Sequence[BinaryFactors]) -> Iterator[Ints]:
    """Yield all the bases as one sequence of bits, then all the gains."""
    if any(len(source.gains) for source in sources):
        yield np.concatenate([source.bases.ravel() for source in sources])
        yield np.concatenate([source.gains.ravel() for source in sources])


def _runs(bits: Ints) -> tuple[Ints, Ints]:
    """Return each run's class and its place in the class.

    Runs alternate, zeros first. A 0 put before the bits makes every run at least one long.
    """
    lengths = np.diff(np.flatnonzero(np.diff(bits, prepend=0)), prepend=-1, append=len(bits)) - 1
    classes = np.searchsorted(_FIRSTS, lengths, "right") - 1
    return classes, lengths - _FIRSTS[classes]


def estimate_runs(sources: Sequence[BinaryFactors]) -> int:
    """Return the size of `write_runs` within two words, far sooner.

    The product of adaptive probabilities does not depend on the order of the runs: it is a ratio of gamma functions.
    """
    nats, prior = 0.0, _PRIOR / _INCREMENT
    for bits in _planes(sources):
        classes = _runs(bits)[0]
        nats += _WIDTHS[classes].sum() * math.log(2)
        for value in (0, 1):
            counts = prior + np.bincount(classes[value::2], minlength=len(prior))
            nats += gammaln(counts.sum()) - gammaln(prior.sum()) - (gammaln(counts) - gammaln(prior)).sum()
    return _WORD.itemsize * math.ceil(nats / math.log(2) / (8 * _WORD.itemsize))


def write_runs(sources: Sequence[BinaryFactors]) -> bytes:
    from constriction import stream

    encoder = stream.queue.RangeEncoder()
    for bits in _planes(sources):
        _write_plane(encoder, bits, stream.model)
    return encoder.get_compressed().astype(_WORD).tobytes()


def _write_plane(encoder: Any, bits: Ints, models: Any) -> None:
    classes, places = _runs(bits)
    seen = _INCREMENT * (classes[:, None] == np.arange(len(_WIDTHS)))
    counts = _PRIOR - seen
    for value in (0, 1):
        counts[value::2] += np.cumsum(seen[value::2], axis=0)
    for kind, place, frequencies in zip(classes.tolist(), places.tolist(), _frequencies(counts), strict=True):
        encoder.encode(kind, models.Categorical(frequencies, perfect=False))
        if width := int(_WIDTHS[kind]):
            encoder.encode(place, models.Uniform(1 << width))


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
        width = int(_WIDTHS[kind])
        length = 1 + int(_FIRSTS[kind]) + (decoder.decode(models.Uniform(1 << width)) if width else 0)
        if position + length > len(bits):
            raise corrupt("a run passes the end of its factor")
        counts[value, kind] += _INCREMENT
        bits[position : position + length] = value
        position, value = position + length, 1 - value
    return bits[1:].reshape(rows, columns)
