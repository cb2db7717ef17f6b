"""Excerpts that reuse the frames of earlier ones."""

import numpy as np
import pytest

from iss_codec.ingest.analysis.excerpts import Excerpts
from iss_codec.ingest.analysis.subbands import summarise_all
from iss_codec.support.signal import ArraySignal


class Counted(ArraySignal):
    reads = 0

    def _read_inside(self, start, stop):
        self.reads += 1
        return super()._read_inside(start, stop)


@pytest.mark.parametrize(("starts", "new"), [([1000, 3000, 5000], 0), ([500, 3000, 4000, 5000, 7000], 3)])
def test_only_new_frames_are_read(starts, new):
    signals = [Counted(noise, 8000) for noise in np.random.default_rng(0).standard_normal((2, 2, 8000), np.float32)]
    summaries = summarise_all(signals)
    earlier = Excerpts(summaries[::-1], [0, 0], np.array([1000, 3000, 5000]))
    before = [signal.reads for signal in signals]
    excerpts = Excerpts(summaries, [0, 7.5], np.array(starts), earlier)
    assert [signal.reads for signal in signals] == [before[0] + new, before[1] + len(starts)]
    fresh = Excerpts(summaries, [0, 7.5], np.array(starts))
    for index in range(2):
        np.testing.assert_allclose(excerpts.spectrum(index, 2), fresh.spectrum(index, 2), atol=1e-5)
