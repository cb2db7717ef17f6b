"""The commands' peak memory does not follow the song's length.

The peak is tracemalloc's, which counts every numpy array. On one thread it does not depend on timing.
"""

import tracemalloc

import numpy as np
import pytest

from iss_codec.cli.main import main
from tests.folders import write_stems
from tests.songs import song

RATE = 44100
SEGMENT = 1 << 19
SHORT, LONG = 3 * SEGMENT, 24 * SEGMENT
"""In samples. One float32 channel of the long song is larger than all that either command holds at once."""
MOST_BYTES_PER_SAMPLE = 0.5
"""The side information and its models do grow, by about half of this. Keeping one channel would take 4."""


def peak_bytes(*arguments):
    tracemalloc.start()
    try:
        assert main(list(map(str, arguments))) == 0
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.fixture(scope="module")
def peaks(tmp_path_factory):
    """{length: {command: bytes}}. The short song runs twice, since a first run also imports and compiles."""
    parts, found = song(SEGMENT / RATE, channels=1, rate=RATE), {}
    stems = {"rhythm": parts["drums"] + parts["bass"], "melody": parts["keys"] + parts["vocals"]}
    stems["mixture"] = stems["rhythm"] + stems["melody"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ISS_THREADS", "1")
        for length in (SHORT, SHORT, LONG):
            folder = tmp_path_factory.mktemp("song")
            looped = {name: np.tile(stem.T, length // SEGMENT) for name, stem in stems.items()}
            delivery, side = write_stems(folder / "stems", looped, RATE), folder / "song.iss"
            found[length] = {
                "encode": peak_bytes("encode", delivery, "-o", side, "--effort", 0),
                "decode": peak_bytes("decode", delivery / "mixture.wav", side, "-o", folder / "out"),
            }
            for path in folder.rglob("*.wav"):
                path.unlink()
    return found


@pytest.mark.parametrize("command", ["encode", "decode"])
def test_memory_does_not_grow_with_the_song(peaks, command):
    assert peaks[SHORT][command] > 4 * SEGMENT, "the arrays are not being traced"
    assert peaks[LONG][command] - peaks[SHORT][command] < MOST_BYTES_PER_SAMPLE * (LONG - SHORT)
