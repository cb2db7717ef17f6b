import json
import tracemalloc

import numpy as np
import pytest

from iss_codec.metrics import peaq
from iss_codec.metrics.mushra import mushra, mushra_variables
from tools.compare_seabass import RECORD, cases

pytestmark = pytest.mark.filterwarnings("error")

CASES = {name: pair for name, *pair in cases()}
STEM, _, RATE = CASES["dull"]


def hiss(signal, level):
    return signal + level * np.random.default_rng(0).standard_normal(signal.shape)


@pytest.mark.parametrize("name", CASES)
def test_the_score_and_its_variables_are_those_recorded_from_seabass(name):
    score, avg_mod_diff1, adb = json.loads(RECORD.read_text())[name]
    variables = mushra_variables(*CASES[name])
    assert variables.avg_mod_diff1 == pytest.approx(avg_mod_diff1, abs=0.01)
    assert variables.adb == pytest.approx(adb, abs=0.001)
    assert mushra(*CASES[name]) == pytest.approx(score, abs=0.05)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_copy_is_perfect_whatever_its_polarity(sign):
    assert mushra_variables(STEM, sign * STEM, RATE) == pytest.approx((0, 0), abs=1e-4)
    assert mushra(STEM, sign * STEM, RATE) == 100


def test_the_score_falls_as_the_noise_rises():
    scores = [mushra(STEM, hiss(STEM, level), RATE) for level in (0.001, 0.003, 0.01, 0.03, 0.1)]
    assert np.diff(scores).max() < -2


@pytest.mark.parametrize("gain", [1e-20, 1e4])
def test_the_level_does_not_matter(gain):
    pair = STEM, hiss(STEM, 0.01)
    scaled = (np.float32(gain * each) for each in pair)
    assert mushra(*scaled, RATE) == pytest.approx(mushra(*pair, RATE), abs=0.01)


@pytest.mark.parametrize("name", ["leak into silences", "one channel starts late"])
@pytest.mark.parametrize("frames", [1, 7, 1000])
def test_the_size_of_the_blocks_does_not_matter(name, frames, monkeypatch):
    expected = mushra_variables(*CASES[name])
    monkeypatch.setattr(peaq, "FRAMES_PER_BLOCK", frames)
    assert mushra_variables(*CASES[name]) == pytest.approx(expected, rel=1e-4)


def test_memory_does_not_grow_with_the_song():
    def peak(repeats):
        song = np.tile(np.float32(STEM), repeats)
        tracemalloc.start()
        try:
            mushra(song, song, RATE)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(16) < 1.1 * peak(2)


def test_silence_is_perfect_until_something_leaks_into_it():
    silence = np.zeros_like(STEM)
    clean, faint, loud = (mushra(silence, level * STEM, RATE, gain=0.1) for level in (0, 0.003, 0.3))
    assert clean == 100 > faint > loud + 10


def test_a_stem_with_an_empty_channel_is_scored_to_its_end():
    panned = STEM * [[1], [0]]
    estimate = np.hstack([panned[:, :-RATE], hiss(panned[:, -RATE:], 0.03)])
    assert mushra(panned, estimate, RATE) < 60


@pytest.mark.parametrize(("length", "rate"), [(1, 192_000), (100, 8000), (2048, 48_000), (20_000, 44_100)])
def test_short_clips_are_told_from_their_damaged_copies(length, rate):
    clip = STEM[:, 1000 : 1000 + length]
    assert mushra(clip, clip, rate) == 100
    assert mushra_variables(clip, hiss(clip, 1), rate).avg_mod_diff1 > 0


@pytest.mark.parametrize("gain", [0, 1e20])
def test_missing_and_wild_estimates_score_low(gain):
    assert 0 <= mushra(STEM, np.float32(gain * STEM), RATE) < 10
