"""Audio for a page. A page opened from disk may load scripts but not fetch files, so audio comes as scripts."""

import base64
import io
import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from iss_codec.support.arrays import Floats

COLUMNS = 1000
SHORTEST_FLAC = 4096


def clip_script(lanes: Iterable[Floats], rate: int) -> bytes:
    """Return a script that delivers lanes, each [C, n]: a 16-bit FLAC file and a scale each, or null."""
    return _delivering([_packed(lane, rate) for lane in lanes])


def bytes_script(data: bytes) -> bytes:
    """Return a script that delivers these bytes in base64."""
    return _delivering(base64.b64encode(data).decode())


def _delivering(value: Any) -> bytes:
    """Return a script that passes a JSON value to deck/clips.js."""
    return f"document.currentScript.deliver({json.dumps(value)});\n".encode()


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


class Waveforms:
    """The peak of each stem in each column of a picture, accumulated block by block."""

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

    def heights(self) -> list[list[int]]:
        """Return each stem's heights from 0 to 100. A quiet stem is enlarged, but at most four times."""
        tops = np.maximum(self._peaks.max(axis=1, keepdims=True), self._peaks.max() / 4)
        return np.rint(100 * self._peaks / np.where(tops > 0, tops, 1)).astype(int).tolist()

    def drawings(self, colours: Sequence[int | None]) -> list[dict[str, Any]]:
        """Return each stem's colour and heights."""
        return [
            {"colour": None if colour is None else f"#{colour:06x}", "peaks": peaks}
            for colour, peaks in zip(colours, self.heights(), strict=True)
        ]
