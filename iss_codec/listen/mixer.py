"""The mixer page of one song: index.html, and the audio in chunks that the page loads as it plays."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from iss_codec.listen.clips import Waveforms, chunks, clip_script
from iss_codec.listen.page import render_page
from iss_codec.support.arrays import Floats
from iss_codec.support.threads import ordered_map

CHUNK_SAMPLES = 2**18


@dataclass(frozen=True)
class Mixer:
    """What the page says about a song. Colours are 0xRRGGBB, or None for the page's own."""

    title: str
    names: Sequence[str]
    colours: Sequence[int | None]
    rate: int
    channels: int
    length: int

    def paths(self) -> list[str]:
        """Return the page's files, relative to its folder, in the order of `contents`."""
        return [*(f"audio/{index:04}.js" for index in range(-(-self.length // CHUNK_SAMPLES))), "index.html"]

    def contents(self, blocks: Iterable[Floats]) -> Iterator[bytes]:
        """Yield each file's bytes, from consecutive blocks [J, C, n] of the stems."""
        waveforms = Waveforms(len(self.names), self.length)

        def drawn_chunks() -> Iterator[Floats]:
            for chunk in chunks(blocks, CHUNK_SAMPLES):
                waveforms.add(chunk)
                yield chunk

        yield from ordered_map(lambda chunk: clip_script(chunk, self.rate), drawn_chunks())
        yield self._index(waveforms)

    def _index(self, waveforms: Waveforms) -> bytes:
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
        return render_page(Path(__file__), self.title, {"title": self.title, "stems": stems, "track": track})
