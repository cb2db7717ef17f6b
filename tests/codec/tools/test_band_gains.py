"""Band gains against their plain formula, their stream, and the encoder's choice of them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from iss_codec.codec.modes.ear.fit.band_gains import GainGrid, choose_band_gains
from iss_codec.codec.tools.band_gain_syntax import MAX_VALUE, read_band_gains, write_band_gains
from iss_codec.codec.tools.band_gains import BandGains, apply_band_gains, band_powers, frame_count
from tests.codec.models import seeds

HOP, EDGES = 128, np.array([0, 1, 9, 40, 129])
WINDOW = np.sin(np.pi / 2 * np.sin(np.pi * (np.arange(2 * HOP) + 0.5) / (2 * HOP)) ** 2)
shapes = st.tuples(st.integers(1, 4), st.integers(1, 2), st.integers(1, 900))


def random_gains(rng, stems, channels, length, largest=6):
    values = rng.integers(-largest, largest + 1, (stems, channels, frame_count(length, HOP), 4))
    return BandGains(HOP, EDGES, rng.integers(1, 100, (stems, channels, 4)), values * (rng.random(values.shape) < 0.5))


def plain(samples, gains):
    sources, channels, length = samples.shape
    padded = np.pad(samples.astype(float), ((0, 0), (0, 0), (HOP, 3 * HOP)))
    out = np.zeros_like(padded)
    for t in range(frame_count(length, HOP)):
        spectra = np.fft.rfft(padded[..., t * HOP : (t + 2) * HOP] * WINDOW)
        for band, bins in enumerate(map(slice, EDGES, EDGES[1:])):
            octaves, y = np.zeros((sources, 2)), spectra[:, [0, -1], bins]
            octaves[: len(gains.values), :channels] = gains.values[:, :, t, band] * gains.steps[:, :, band] / 64
            pans, powers = 2 ** np.outer(octaves[:, 1].clip(-4, 4), [1, -1]), (abs(y) ** 2).sum(axis=2) + 1e-99
            scale = 2 ** octaves[:, 0].clip(-8, 2) * np.sqrt(powers.sum(axis=1) / (powers * pans**2).sum(axis=1))
            z = y * (scale[:, None] * pans)[..., None]
            r = (z @ z.conj().mT).real
            r += (np.trace(r, axis1=1, axis2=2)[:, None, None] / 64 + 1e-100) * np.eye(2)
            spectra[..., bins] = (z + r @ np.linalg.solve(r.sum(axis=0), (y - z).sum(axis=0)))[:, :channels]
        out[..., t * HOP : (t + 2) * HOP] += np.fft.irfft(spectra) * WINDOW
    return out[..., HOP : HOP + length]


@given(shapes, st.booleans(), seeds)
def test_the_kernels_are_the_formula_and_keep_the_sum(shape, hidden, seed):
    samples = (rng := np.random.default_rng(seed)).standard_normal((shape[0] + hidden, *shape[1:]), np.float32)
    gains, found = random_gains(rng, *shape), samples.copy()
    apply_band_gains(found, gains)
    np.testing.assert_allclose(found, plain(samples, gains), atol=2e-4)
    np.testing.assert_allclose(found.sum(axis=0), samples.sum(axis=0), atol=2e-4)


def test_a_long_signal_has_no_seam_between_the_frames_that_are_taken_together():
    samples = (rng := np.random.default_rng(0)).standard_normal((4, 2, 20000), np.float32)
    gains, found = random_gains(rng, *samples.shape), samples.copy()
    apply_band_gains(found, gains)
    np.testing.assert_allclose(found, plain(samples, gains), atol=2e-4)


@given(shapes, st.sampled_from([0, 3, 40, MAX_VALUE]), seeds)
def test_the_stream_comes_back(shape, largest, seed):
    gains = random_gains(np.random.default_rng(seed), *shape, largest)
    for found, expected in zip(
        vars(read_band_gains(write_band_gains(gains), *shape)).values(), vars(gains).values(), strict=True
    ):
        np.testing.assert_array_equal(found, expected)


def test_white_noise_has_its_variance_in_every_band():
    samples = 3 * np.random.default_rng(0).standard_normal((1, 2, 200000), np.float32)
    assert band_powers(samples, HOP, EDGES).mean(axis=2) == pytest.approx(9, rel=0.1)


def test_chosen_gains_restore_a_faint_stem_s_level_and_balance():
    """The first stem is decoded as steady noise. In truth it swells in the left channel and fades in the right."""
    decoded = np.random.default_rng(0).standard_normal((2, 2, 20000), np.float32) * np.float32([[[1]], [[30]]])
    true = decoded.copy()
    true[0] *= np.float32([np.geomspace(0.1, 2, 20000), np.geomspace(1, 0.3, 20000)])
    wanted, before = (band_powers(samples, HOP, EDGES) for samples in (true, decoded))
    grid, levels = GainGrid(HOP, EDGES), np.ones((2, wanted.shape[2]))
    apply_band_gains(decoded, choose_band_gains(wanted, before, levels, np.full(2, 0.1), grid, 44100))
    errors = [
        abs(10 * np.log10(powers / wanted))[0, :, 1:-1, 1:].mean() for powers in (before, band_powers(decoded, *grid))
    ]
    assert errors[0] > 5 and errors[1] < 0.5
    assert choose_band_gains(wanted, wanted, levels, np.ones(2), grid, 44100) is None
