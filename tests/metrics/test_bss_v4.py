import numpy as np
import pytest

from iss_codec.metrics import bss_v4
from iss_codec.metrics.bss_v4 import ImageScores, bss_eval_v4
from iss_codec.metrics.oracle import oracle
from tests.metrics.libraries import museval_metrics


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def leaky(stems):
    return stems + 0.2 * np.roll(stems[::-1], 3, axis=-1) + 0.1 * noise(*stems.shape, seed=1)


def assert_equals_museval(stems, estimates, window):
    windows = museval_metrics().bss_eval(stems.transpose(0, 2, 1), estimates.transpose(0, 2, 1), window, window)[:4]
    np.testing.assert_allclose(bss_eval_v4(stems, estimates, window), np.nanmedian(windows, axis=-1).T, atol=0.01)


@pytest.mark.parametrize("mono_stem", [False, True])
def test_a_recording_scores_as_in_museval(musdb_clip, mono_stem):
    clip, rate = musdb_clip
    stems = np.stack([clip[name][: 7 * rate // 2].T for name in ("drums", "vocals")])
    if mono_stem:
        stems[0, 1] = stems[0, 0]
    assert_equals_museval(stems, oracle(stems, stems.sum(axis=0)), rate)


@pytest.mark.parametrize("window", [2000, 20_000])
def test_silent_windows_and_short_songs_score_as_in_museval(window):
    stems = noise(2, 1, 13_000) * np.linspace(0.1, 1, 13_000, dtype=np.float32)
    stems[0, :, :4000] = 0
    estimates = leaky(stems)
    estimates[1, :, 6000:8000] = 0
    assert_equals_museval(stems, estimates, window)


def test_a_silent_stem_or_estimate_costs_the_others_nothing():
    stems = noise(2, 1, 6000)
    estimates, silence = leaky(stems), np.zeros((1, 1, 6000), np.float32)
    expected = bss_eval_v4(stems, estimates, 2000)
    first, *rest = bss_eval_v4(np.vstack([silence, stems]), np.vstack([stems[:1], estimates]), 2000)
    assert first == ImageScores()
    np.testing.assert_allclose(rest, expected)
    kept, lost = bss_eval_v4(stems, np.vstack([estimates[:1], silence]), 2000)
    assert (kept, lost) == (pytest.approx(expected[0]), ImageScores())


def test_stems_that_never_play_together_have_no_window_to_score():
    stems = noise(2, 1, 4000)
    stems[0, :, :2000] = stems[1, :, 2000:] = 0
    assert bss_eval_v4(stems, leaky(stems), 2000) == [ImageScores()] * 2


def test_many_stems_keep_sdr_and_isr(monkeypatch):
    stems = noise(2, 1, 6000)
    expected = bss_eval_v4(stems, leaky(stems), 2000)
    monkeypatch.setattr(bss_v4, "MAX_STEMS_FOR_SIR", 1)
    assert bss_eval_v4(stems, leaky(stems), 2000) == [ImageScores(*scores[:2]) for scores in expected]
