import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from iss_codec.dsp import lapped
from iss_codec.dsp.bands import band_edges, band_means

POLARITIES = (lapped.COSINE, lapped.SINE)


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape).astype(np.float32)


@given(st.integers(1, 900), st.sampled_from([16, 128]), st.sampled_from(POLARITIES))
def test_transform_keeps_energy_and_inverts(length, hop, polarity):
    samples = noise(2, length)
    coefficients = lapped.analyse(samples, hop, polarity)
    assert np.sum(coefficients**2) == pytest.approx(np.sum(samples**2), rel=1e-4)
    np.testing.assert_allclose(lapped.synthesise(coefficients, polarity)[:, :length], samples, atol=1e-5)
    np.testing.assert_allclose(
        lapped.synthesise_both(lapped.analyse_both(samples, hop))[:, :length], samples, atol=1e-5
    )


def test_both_parts_are_a_fourier_transform_with_a_sine_window():
    hop, frame = 32, 2
    samples = noise(5 * hop)
    n = np.arange(2 * hop)
    windowed = samples[frame * hop - hop // 2 :][: 2 * hop] * np.sin(np.pi * (n + 0.5) / (2 * hop))
    phases = np.pi / hop * np.outer(np.arange(hop) + 0.5, n - hop / 2 + 0.5)
    cosine, sine = lapped.analyse_both(samples, hop)[:, frame]
    np.testing.assert_allclose(cosine - 1j * sine, np.sqrt(2 / hop) * np.exp(-1j * phases) @ windowed, atol=1e-5)


@given(st.sampled_from([128, 2048, 16384]), st.integers(12, 128), st.sampled_from([8000, 44100, 192000]))
def test_bands_tile_the_bins(bins, bands, rate):
    edges = band_edges(bins, bands, rate)
    assert (edges[0], edges[-1], len(edges)) == (0, bins, bands + 1)
    assert np.diff(edges).min() >= 1
    np.testing.assert_allclose(band_means(np.arange(bins, dtype=float), edges), (edges[:-1] + edges[1:] - 1) / 2)


def test_bands_are_equally_wide_in_mel():
    mels = 2595 * np.log10(1 + band_edges(16384, 40, 44100) * 22050 / 16384 / 700)
    np.testing.assert_allclose(np.diff(mels), mels[-1] / 40, rtol=0.03)
