import numpy as np
import pytest

from iss_codec.dsp.stft import frame_count, istft, sine_window, stft


@pytest.mark.parametrize("length", [0, 1, 5, 31, 32, 33, 64, 1000])
@pytest.mark.parametrize(("window_length", "hop"), [(64, 32), (64, 16), (64, 64), (63, 20), (1, 1)])
def test_reconstruction_is_perfect(length, window_length, hop):
    samples = np.random.default_rng(0).standard_normal((3, 2, length)).astype(np.float32)
    spectrum = stft(samples, window_length, hop)
    assert spectrum.dtype == np.complex64
    assert spectrum.shape == (3, 2, window_length // 2 + 1, frame_count(length, window_length, hop))
    restored = istft(spectrum, window_length, hop, length)
    assert restored.dtype == np.float32
    np.testing.assert_allclose(restored, samples, atol=2e-5)


def test_a_frame_is_the_windowed_transform_of_its_samples():
    samples = np.random.default_rng(0).standard_normal(300)
    expected = np.fft.rfft(samples[32:96] * sine_window(64))
    np.testing.assert_allclose(stft(samples, 64, 16)[:, 5], expected, atol=1e-5)


def test_impossible_shapes_are_refused():
    with pytest.raises(ValueError, match="hop"):
        stft(np.zeros(10), 8, 9)
    with pytest.raises(ValueError, match="100 samples need"):
        istft(stft(np.zeros(10), 8, 4), 8, 4, 100)
