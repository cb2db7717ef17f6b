"""Subbands with block switching, the choice of blocks, and the cascade of older files."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from iss_codec.codec.format.grid import Grid, Subband
from iss_codec.codec.modes.ear.block_switching import choose_blocks
from iss_codec.codec.modes.ear.filterbank import join, split
from iss_codec.codec.modes.ear.model import Zone, subband_zones
from iss_codec.dsp import switched
from tests.codec.models import seeds

RATE = 16000
LAYOUT = (0, 1, (512, 128)), (1, 3, (1024, 256)), (3, 0, (2048, 512))


def bank(length, rng, short_share=0.4):
    padded = -(-length // 2048) * 2048
    subbands = [Subband(*each, rng.random(padded // each[2][0]) < short_share) for each in LAYOUT]
    return subband_zones(Grid(RATE, 2, length, 128, 1), subbands), subbands


def cascade(length):
    return [Zone(RATE, 2, length, *zone) for zone in ((1024, 12, 0, 96), (256, 8, 24, 80), (128, 5, 40, 128))], ()


def test_a_long_frame_between_long_ones_is_the_mdct_with_the_vorbis_window():
    samples, n = np.random.default_rng(0).standard_normal(96, np.float32), np.arange(64) + 0.5
    window = np.sin(np.pi / 2 * np.sin(np.pi * n / 64) ** 2)
    expected = np.cos(np.pi / 32 * np.outer(np.arange(32) + 0.5, n - 16)) @ (window * samples[16:80]) / 4
    np.testing.assert_allclose(switched.analyse(samples, np.zeros(3, bool), 32, 8)[0][1], expected, atol=1e-5)


@given(st.integers(1, 9000), st.sampled_from([0, 0.4, 1]), seeds)
def test_subbands_are_orthonormal(length, short_share, seed):
    samples = (rng := np.random.default_rng(seed)).standard_normal((2, length), np.float32)
    zones, subbands = bank(length, rng, short_share)
    spectra = list(split(samples, zones, subbands))
    assert [part.shape for part in spectra] == [(2, zone.frames, zone.stop) for zone in zones]
    sent = sum(np.sum(part[..., zone.first :] ** 2) for part, zone in zip(spectra, zones, strict=True))
    assert sent == pytest.approx(np.sum(samples**2), rel=1e-4)
    np.testing.assert_allclose(join(spectra, zones, subbands), samples, atol=1e-5)


@pytest.mark.parametrize("hz", [300, 2500, 6000])
def test_a_tone_stays_in_a_few_bins_of_its_subband_however_those_above_switch(hz):
    tone = (np.sin(2 * np.pi * hz / RATE * np.arange(16384)) * np.hanning(16384)).astype(np.float32)
    zones, subbands = bank(16384, np.random.default_rng(0))
    near = 0
    for part, zone in zip(split(tone[None], zones, subbands), zones, strict=True):
        near += np.sum(part[..., abs(np.arange(zone.stop) + 0.5 - 2 * hz / RATE * zone.hop) < 8] ** 2)
    assert near > 0.99 * np.sum(tone**2)


@pytest.mark.parametrize("length", [1, 127, 1024, 3000])
def test_a_cascade_s_zones_add_up_to_what_was_split(length):
    samples = np.random.default_rng(0).standard_normal((2, length), np.float32)
    np.testing.assert_allclose(join(list(split(samples, *cascade(length))), *cascade(length)), samples, atol=1e-5)


@pytest.mark.parametrize("polarity", [1, -1])
def test_clicks_get_short_frames_and_tones_long_ones(polarity):
    subband, time = Subband(0, 0, (1024, 128), np.zeros(64, bool)), np.arange(65536)
    signal = np.sin(np.outer(time, 0.1 * np.arange(1, 30))).sum(axis=1) * (time < 32768) / 4
    signal[33 * 1024 + 500 :: 4096] = 30
    stems = np.stack([signal, polarity * signal])[None].astype(np.float32)
    is_short = choose_blocks(stems, np.ones(1), subband, RATE, 1.0)
    assert not is_short[1:31].any() and is_short[33::4].all()
    assert not choose_blocks(stems[..., :30720], np.ones(1), replace(subband, is_short=is_short[:30]), RATE, 1.0).any()
