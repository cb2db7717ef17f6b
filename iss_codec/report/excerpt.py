"""The few seconds of a song that the report plays, in each version that was measured."""

from collections.abc import Sequence

import numpy as np

from iss_codec.listen.clips import Waveforms, clip_script
from iss_codec.metrics.scores import Json
from iss_codec.support.arrays import Floats, energy

FADE_SECONDS = 0.005
COLUMNS = 400


def busiest_start(stems: Floats, rate: int, length: int) -> int:
    """Return the whole second, in samples, that starts the `length` samples where the stems [J, C, n] are loudest."""
    span = max(1, length // rate)
    starts = (stems.shape[-1] - length) // rate + 1
    activity = np.zeros(starts)
    for stem in stems:
        seconds = [energy(stem[:, second * rate : (second + 1) * rate]) for second in range(starts + span - 1)]
        windows = np.convolve(seconds, np.ones(span), "valid")
        if windows.any():
            activity += np.sqrt(windows / windows.max())
    return int(activity.argmax()) * rate


class ReportExcerpt:
    """The same few seconds of each version of a song. The original stems [J, C, n] are the first version."""

    def __init__(self, stems: Floats, rate: int, seconds: float) -> None:
        self._rate = rate
        self._length = min(max(1, round(seconds * rate)), stems.shape[-1])
        self._start = busiest_start(stems, rate, self._length)
        self._audio: list[Floats] = []
        self._versions: list[Json] = []
        self.add(stems, {"system": "original"})

    def add(self, stems: Floats, point: Json) -> None:
        """Keep the excerpt of another version, faded at both ends so that it loops without a click."""
        ramp = np.minimum(1, np.arange(1, self._length + 1, dtype=np.float32) / (FADE_SECONDS * self._rate))
        self._audio.append(stems[..., self._start : self._start + self._length] * ramp * ramp[::-1])
        self._versions.append({key: point.get(key) for key in ("system", "target_kbps", "quality")})

    def script(self) -> bytes:
        """Return the audio of all versions as one clip."""
        return clip_script((stem for version in self._audio for stem in version), self._rate)

    def description(self, colours: Sequence[int | None]) -> Json:
        """Return what the page needs to know before it loads the audio."""
        waveforms = Waveforms(len(self._audio[0]), self._length, COLUMNS)
        waveforms.add(self._audio[0])
        return {
            "start": self._start,
            "length": self._length,
            "versions": self._versions,
            "stems": waveforms.drawings(colours),
        }
