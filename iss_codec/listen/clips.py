"""Audio for a page. A page opened from disk may load scripts but not fetch files, so audio comes as scripts."""

import base64
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from iss_codec.support.arrays import Floats

COLUMNS = 1000
SHORTEST_FLAC = 4096


def clip_script(lanes: Iterable[Floats], rate: int) -> bytes:
    """Return a script that hands lanes, each [C, n], to audio.js: a 16-bit FLAC file and a scale each, or null."""
    return f"document.currentScript.deliver({json.dumps([_packed(lane, rate) for lane in lanes])});\n".encode()


def _packed(samples: Floats, rate: int) -> dict[str, float | str] | None:
    """Scale a lane to its own peak, so that loud lanes do not clip and quiet ones keep all 16 bits."""
    import soundfile

    peak = float(np.abs(samples).max())
    if not peak:
        return None
    integers = np.rint(samples.astype(np.float64) * (32767 / peak)).astype(np.int16)
    integers = np.pad(integers, ((0, 0), (0, max(0, SHORTEST_FLAC - samples.shape[-1]))))
    file = io.BytesIO()
    soundfile.write(file, integers.T, rate, "PCM_16", format="FLAC")
    return {"scale": peak * 32768 / 32767, "flac": base64.b64encode(file.getvalue()).decode()}


def chunks(blocks: Iterable[Floats], size: int) -> Iterator[Floats]:
    """Cut consecutive blocks [..., n] anew, into chunks of `size` samples and a shorter last one."""
    rest: Floats | None = None
    for block in blocks:
        rest = block if rest is None else np.concatenate([rest, block], axis=-1)
        while rest.shape[-1] >= size:
            yield rest[..., :size]
            rest = rest[..., size:]
    if rest is not None and rest.shape[-1]:
        yield rest


class Waveforms:
    """The peak of each stem in each column of a picture, gathered as the audio goes by."""

    def __init__(self, stems: int, length: int, columns: int = COLUMNS) -> None:
        self._peaks = np.zeros((stems, min(columns, length)))
        self._length = length
        self._position = 0

    def add(self, block: Floats) -> None:
        """Take the next samples [J, C, n]."""
        columns = (self._position + np.arange(block.shape[-1])) * self._peaks.shape[1] // self._length
        touched, firsts = np.unique(columns, return_index=True)
        peaks = np.maximum.reduceat(np.abs(block).max(axis=1), firsts, axis=-1)
        self._peaks[:, touched] = np.maximum(self._peaks[:, touched], peaks)
        self._position += block.shape[-1]

    def drawings(self, colours: Sequence[int | None]) -> list[dict[str, Any]]:
        """Return each stem's colour and heights from 0 to 100. A quiet stem is enlarged, but at most four times."""
        tops = np.maximum(self._peaks.max(axis=1, keepdims=True), self._peaks.max() / 4)
        heights = np.rint(100 * self._peaks / np.where(tops > 0, tops, 1)).astype(int)
        return [
            {"colour": None if colour is None else f"#{colour:06x}", "peaks": peaks.tolist()}
            for colour, peaks in zip(colours, heights, strict=True)
        ]
