import numpy as np
import pytest
import soxr

from iss_codec.dsp.resample import advance, resample
from iss_codec.support.signal import ArraySignal

NOISE = np.random.default_rng(0).normal(0, 0.1, (2, 30_000)).astype(np.float32)


@pytest.mark.parametrize(("source", "target"), [(44100, 48000), (96000, 44100), (8000, 192000), (192000, 8000)])
def test_any_range_matches_resampling_the_whole(source, target):
    padding = source // 100
    whole = soxr.resample(np.pad(NOISE, ((0, 0), (padding, padding))).T, source, target).T[:, target // 100 :]
    view = resample(ArraySignal(NOISE, source), target)
    for start, stop in ((0, view.length), (333, 334), (view.length // 2, view.length)):
        np.testing.assert_allclose(view.read(start, stop), whole[:, start:stop], atol=1e-5)


def test_whole_advances_copy_samples():
    signal = ArraySignal(NOISE, 8000)
    assert np.array_equal(advance(signal, 5, 10).read(0, 12), np.pad(NOISE[:, 5:15], ((0, 0), (0, 2))))
    assert np.array_equal(advance(signal, -5, 10).read(0, 10), np.pad(NOISE[:, :5], ((0, 0), (5, 0))))


@pytest.mark.parametrize("samples", [0.5, -3.25, 10.99])
@pytest.mark.parametrize("cycles", [0.01, 0.45])
def test_fractional_advances_shift_a_sine(samples, cycles):
    time = np.arange(1000)
    signal = ArraySignal(np.sin(2 * np.pi * cycles * time)[None], 8000)
    expected = np.sin(2 * np.pi * cycles * (time[100:900] + samples))
    np.testing.assert_allclose(advance(signal, samples, 1000).read(100, 900)[0], expected, atol=1e-3)
