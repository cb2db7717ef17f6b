"""Running the mastering chain over any range of a song, a section at a time on threads."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from iss_codec.remix.chain import MARGIN, master_section
from iss_codec.remix.chunk import MasterGrid, Mastering
from iss_codec.support.arrays import Floats
from iss_codec.support.signal import Signal
from iss_codec.support.threads import ordered_map

MIN_HOPS, MAX_HOPS, CHANNEL_HOPS = 8, 32, 512
"""Bounds on the hops in a section, and the hops aimed at over all its stems and channels."""


def master_range(
    mastering: Mastering | None,
    decode: Callable[[int, int], Iterable[Floats]],
    master: Signal,
    mix: Floats,
    start: int,
    stop: int,
) -> Iterator[Floats]:
    """Yield consecutive blocks [lanes, C, n] from start to stop, of `mix` [lanes, J] times the mastered stems.

    `decode(first, last)` yields consecutive blocks [J, C, n] of the stems as delivered. Stretches lie on one grid, so
    that a sample has the same bits in every range.
    """
    grid, shape = MasterGrid(master.rate), (mix.shape[1], master.channels)
    size = grid.hop * min(max(CHANNEL_HOPS // (shape[0] * shape[1]), MIN_HOPS), MAX_HOPS)
    origins, margin = range(start // size * size, stop, size), MARGIN * grid.hop
    end = (grid.frames(master.length) - 1) * grid.hop
    spans = [(origin - margin, min(origin + size, end) + margin) for origin in origins]

    def padded() -> Iterator[Floats]:
        first, last = spans[0][0], spans[-1][1]
        yield np.zeros((*shape, max(-first, 0)), np.float32)
        yield from decode(max(first, 0), min(last, master.length))
        yield np.zeros((*shape, max(last - master.length, 0)), np.float32)

    @np.errstate(over="ignore", invalid="ignore")
    def work(job: tuple[tuple[int, int], Floats]) -> Floats:
        span, stems = job
        origin = span[0] + margin
        lanes = master_section(grid, mastering, origin // grid.hop, stems, master.read(*span), mix)
        return lanes[..., max(start - origin, 0) : stop - origin]

    return ordered_map(work, zip(spans, _windows(padded(), spans), strict=True))


def _windows(blocks: Iterator[Floats], spans: list[tuple[int, int]]) -> Iterator[Floats]:
    """Yield the samples of each span, from consecutive blocks [..., n] that begin with the first."""
    held, position = next(blocks), spans[0][0]
    for first, last in spans:
        held, position = held[..., first - position :], first
        while held.shape[-1] < last - first:
            held = np.concatenate([held, next(blocks)], axis=-1)
        yield held[..., : last - first]
