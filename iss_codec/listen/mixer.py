"""The mixer page of one song: index.html, and the audio in chunks that the page loads as it plays."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from iss_codec.audio.audibility import RestMeter
from iss_codec.listen.clips import Waveforms, chunks, clip_script
from iss_codec.listen.page import render_page
from iss_codec.support.arrays import Floats
from iss_codec.support.threads import ordered_map

CHUNK_SAMPLES = 2**18
ROUNDING = 2.0**-16
"""A rest under this share of a chunk's peak is only rounding, and is not stored."""


@dataclass(frozen=True)
class Mixer:
    """What the page says about a song. Colours are 0xRRGGBB, or None for the page's own.

    With `has_rest`, the last lane is what no stem explains. It always plays, and has a strip if it is audible.
    """

    title: str
    names: Sequence[str]
    colours: Sequence[int | None]
    rate: int
    channels: int
    length: int
    has_rest: bool = False

    def paths(self) -> list[str]:
        """Return the page's files, relative to its folder, in the order of `contents`."""
        return [*(f"audio/{index:04}.js" for index in range(-(-self.length // CHUNK_SAMPLES))), "index.html"]

    def contents(self, blocks: Iterable[Floats]) -> Iterator[bytes]:
        """Yield each file's bytes, from consecutive blocks [J, C, n] of the stems."""
        waveforms, meter = Waveforms(len(self.names), self.length), RestMeter()

        def drawn_chunks() -> Iterator[Floats]:
            for chunk in chunks(blocks, CHUNK_SAMPLES):
                waveforms.add(chunk)
                if self.has_rest:
                    meter.add(chunk[-1], chunk.sum(axis=0))
                    if np.abs(chunk[-1]).max() < ROUNDING * np.abs(chunk).max():
                        chunk = np.concatenate([chunk[:-1], np.zeros_like(chunk[-1:])])
                yield chunk

        yield from ordered_map(lambda chunk: clip_script(chunk, self.rate), drawn_chunks())
        yield self._index(waveforms, strips=len(self.names) - (self.has_rest and not meter.is_audible))

    def _index(self, waveforms: Waveforms, strips: int) -> bytes:
        stems = [
            {"name": name, **drawing}
            for name, drawing in zip(self.names, waveforms.drawings(self.colours), strict=True)
        ]
        track = {
            "rate": self.rate,
            "channels": self.channels,
            "length": self.length,
            "chunkLength": CHUNK_SAMPLES,
            "files": self.paths()[:-1],
        }
        data = {"title": self.title, "stems": stems[:strips], "unlisted": len(stems) - strips, "track": track}
        return render_page(Path(__file__), self.title, data)
