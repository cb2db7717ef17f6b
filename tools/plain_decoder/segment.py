"""Sections 3 and 5: a segment's fields and the streams of its model."""

from bisect import bisect_left
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .coders import AdaptiveCoder, RangeCoder, Series, new_table, plane, runs
from .container import (
    BINARY,
    BLOCK,
    CORRECTION,
    EQUALISER,
    GATES,
    HIDDEN,
    REFINEMENT,
    WAVEFORM,
    Fields,
    Song,
    ceil,
    require,
)

Array: TypeAlias = NDArray[Any]
Source: TypeAlias = dict[str, Array]
"""One source's symbols, by their names in section 5."""


def edges(hop: int, bands: int, rate: int) -> list[int]:
    corner = 1400 * hop * 65536 // rate

    def positions(growth: int) -> list[int]:
        p = [0]
        for f in range(bands):
            p.append(min(p[f] + max(65536, ((p[f] + corner) * growth) >> 24), hop * 65536))
        return p

    p = positions(bisect_left(range(2**32), True, key=lambda growth: positions(growth)[bands] == hop * 65536))
    return [min(p[f] // 65536, hop - bands + f) for f in range(bands + 1)]


class Segment:
    """Everything in a payload but the waveform's values. `symbols` has what its tools add, by name."""

    def __init__(self, song: Song, index: int) -> None:
        fields = Fields(song.payloads[index])
        self.song, self.start = song, index * song.segment_length
        self.length = min(song.segment_length, song.length - self.start)
        self.tools, self.hop, self.bands = fields.u(7), 128 << fields.u(3), fields.u(10) + 1
        self.frames, self.blocks = ceil(self.length, self.hop), ceil(self.length, BLOCK)
        stems = [fields.g(2) for _ in song.names]
        self.active = [stem for stem, code in enumerate(stems) if code]
        self.components = [stems[stem] - 1 for stem in self.active] + ([fields.g(2)] if self.tools & HIDDEN else [])
        self.total = sum(self.components)
        self._check()
        self.edges = edges(self.hop, self.bands, song.rate)

        self.symbols: dict[str, Any] = {}
        if self.tools & REFINEMENT:
            self._read_refinement(fields)
        if self.tools & WAVEFORM:
            self.symbols.update(step=[fields.u(15) - 15360 for _ in self.active], cutoff=fields.u(4))
            require(max(self.symbols["step"]) <= 15360, "a step")
        if self.tools & GATES:
            self._read_gates(fields)
        factors, self.streams = self._split_streams(fields)
        self.sources = self._binary_factors(factors) if self.tools & BINARY else self._level_factors(factors)
        if self.tools & EQUALISER:
            self._read_equaliser(AdaptiveCoder(self.streams[EQUALISER]))
        if self.tools & CORRECTION:
            self._read_correction(AdaptiveCoder(self.streams[CORRECTION]))

    def _check(self) -> None:
        channels, frames, bands = self.song.channels, self.frames, self.bands
        require(not self.tools & ~self.song.tools, "a tool that the header does not list")
        require(self.active or not self.tools, "tools without an active stem")
        require(not (self.tools & BINARY and self.tools & WAVEFORM), "binary factors and a waveform")
        require(12 <= bands <= self.hop and max(self.components, default=0) <= 64, "the bands or the components")
        require(max(len(self.components), 1) * channels * frames * bands <= 2**21, "too many cells")
        require(self.total * (frames + channels * bands) <= min(2**20, self.blocks * 2**17), "too many entries")

    def _read_refinement(self, fields: Fields) -> None:
        found = self.symbols
        found.update(iterations=fields.u(8), beta=fields.u(2), lift=fields.u(2))
        work = found["iterations"] * max(self.total, 1) * self.frames * self.bands
        require(work <= min(2**32, self.blocks * 2**28) and found["beta"] <= 2, "the iterations or beta")
        if fields.u(1):
            found.update(measure=fields.u(1), logarithmic=fields.u(1), side=fields.u(1))
            found.update(power=fields.u(2), weight=fields.u(4))
            require(found["power"] <= 2 and found["weight"] <= 12, "a constraint")
            if found["power"]:
                found["target"] = [fields.u(8) for _ in range(self.total)]

    def _read_gates(self, fields: Fields) -> None:
        shares, gates = [], []
        for stem in range(len(self.song.names)):
            shares.append(fields.u(4))
            stop = 0
            for _ in range(fields.g(0)):
                kind = fields.u(2)
                if kind == 0:
                    start = stop + fields.g(14)
                    stop = start + fields.g(13) + 1
                else:
                    start = (ceil(stop, 64) + fields.g(8)) * 64
                    stop = start + (fields.g(4) + 1) * 64
                gates.append((stem, start, stop, kind))
                require(len(gates) <= 4096 and stop <= self.length + 1024, "a gate")
        self.symbols.update(share=shares, gates=gates)

    def _split_streams(self, fields: Fields) -> tuple[bytes, dict[int, bytes]]:
        """Return the factors' stream, and the others by tool."""
        tools = [tool for tool in (EQUALISER, CORRECTION, WAVEFORM) if self.tools & tool]
        sizes = [fields.g(8) for _ in tools]
        rest, streams = fields.data[ceil(fields.position, 8) :], []
        for size in sizes:
            require(size <= len(rest), "a stream passes the end")
            streams.append(rest[:size])
            rest = rest[size:]
        factors, *others = *streams, rest
        return factors, dict(zip(tools, others, strict=True))

    def _level_factors(self, stream: bytes) -> list[Source]:
        coder, channels = AdaptiveCoder(stream), self.song.channels
        basis_table, gain_table = new_table(), new_table()
        scale, floor = Series(coder, -32, -240, 240), Series(coder, -8, -60, 60)
        leak, angle, envelope = Series(coder, 3, 0, 15), Series(coder, 768, 0, 1023), Series(coder, 0, -32, 0)
        sources = []
        for count in self.components:
            basis = plane(coder, basis_table, count * channels, self.bands, 31, channels)
            gain = plane(coder, gain_table, count, self.frames, 31, 1)
            source: dict[str, Any] = {
                "basis": np.reshape(basis, (count, channels, self.bands)),
                "gain": np.reshape(gain, (count, self.frames)),
                "scale": scale.read(count),
                "floor": floor.read(12),
            }
            if channels == 2:
                source.update(leak=leak.read(12), angle=angle.read(12))
            source["envelope"] = envelope.read(self.blocks)
            sources.append({name: np.array(values, np.int64) for name, values in source.items()})
        return sources

    def _binary_factors(self, stream: bytes) -> list[Source]:
        coder, splits = RangeCoder(stream), np.cumsum(self.components)[:-1]
        bases = np.reshape(runs(coder, self.total * self.bands), (self.total, self.bands))
        gains = np.reshape(runs(coder, self.total * self.frames), (self.total, self.frames))
        pairs = zip(np.split(bases, splits), np.split(gains, splits), strict=True)
        return [{"basis": basis, "gain": gain} for basis, gain in pairs]

    def _read_equaliser(self, coder: AdaptiveCoder) -> None:
        self.symbols.update(
            octaves=Series(coder, 0, -24, 24).read(1)[0],
            real=Series(coder, 1024, -16384, 16384).read(24),
            imaginary=Series(coder, 0, -16384, 16384).read(24),
            frame=Series(coder, 64, -1024, 1024).read(self.frames),
        )

    def _read_correction(self, coder: AdaptiveCoder) -> None:
        for name, columns in (("basis_step", self.bands), ("gain_step", self.frames)):
            steps = [(0, -1, 1, -2, 2, -3, 3)[level] for level in plane(coder, new_table(), self.total, columns, 6, 1)]
            self.symbols[name] = np.reshape(steps, (self.total, columns))
