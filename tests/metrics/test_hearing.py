import numpy as np
import pytest

from iss_codec.metrics import hearing
from iss_codec.metrics.hearing import playback_gain, predicted_score
from iss_codec.metrics.scores import Scorer
from iss_codec.synthetic import synthesise_song
from tests.metrics.libraries import needs_zimtohrli

pytestmark = needs_zimtohrli

RATE = 48_000


@pytest.fixture(scope="module")
def stems():
    return np.stack(list(synthesise_song(1, RATE).values()))


def hiss(signal, level):
    return signal + level * signal.std() * np.random.default_rng(0).standard_normal(signal.shape, np.float32)


def test_a_short_stem_gets_the_librarys_score_of_the_rms_distance(stems):
    from zimtohrli import Pyohrli, mos_from_zimtohrli

    true = stems[1] * playback_gain(stems[1])
    assert max(true.std() / 10 ** (-23 / 20), np.abs(true).max()) == pytest.approx(1, abs=0.01)
    estimate = np.stack([true[0], hiss(true[1], 0.03)])
    expected = mos_from_zimtohrli(Pyohrli().distance(true[1], estimate[1]) / 2**0.5)
    assert predicted_score(true, estimate, RATE) == pytest.approx(expected, abs=1e-3)


def test_the_score_falls_with_the_noise_whatever_the_level(stems):
    true = stems[1, :1]
    clean, faint, loud = (predicted_score(true, hiss(true, level), RATE) for level in (0, 0.01, 0.3))
    assert clean == 5 > faint > loud + 0.5 > 1
    assert predicted_score(1e-6 * true, 1e-6 * hiss(true, 0.3), RATE) == pytest.approx(loud, abs=1e-3)


def test_a_long_stem_gets_the_mean_distance_of_equal_pieces(stems, monkeypatch):
    from zimtohrli import Pyohrli, mos_from_zimtohrli

    monkeypatch.setattr(hearing, "LONGEST_PIECE_SECONDS", 1.2)
    true = stems[1, 0] * playback_gain(stems[1, 0])
    pieces = [hiss(true, 0.003), true, hiss(true, 0.1)]
    expected = mos_from_zimtohrli(np.mean([Pyohrli().distance(true, piece) for piece in pieces]))
    assert predicted_score(np.tile(true, (1, 3)), np.hstack(pieces)[None], RATE) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("length", "rate", "gain"), [(1, 192_000, 2), (100, 8000, 0), (5000, 44_100, 1e20)])
def test_tiny_clips_and_wild_estimates_get_a_score(length, rate, gain):
    true = np.cos(np.arange(length, dtype=np.float32))[None]
    assert 1 <= predicted_score(true, gain * true, rate) <= 5


@pytest.mark.parametrize(
    ("names", "given", "has_karaoke"),
    [
        (["bass", "Lead Vox", "drums"], None, True),
        (["no_vocals", "vocals", "drums"], None, True),
        (["bass", "keys", "drums"], None, False),
        (["bass", "vocals", "drums"], [0, 1], False),
    ],
)
def test_karaoke_is_the_sum_of_the_band(stems, names, given, has_karaoke):
    true = stems[:3, :1, : RATE // 4]
    leak = 0.3 * true[1]
    scorer = Scorer(names, true, true.sum(axis=0), RATE, with_bss=False, with_score=True)
    scores = scorer.score(true + np.stack([leak, -2 * leak, -leak]), given)
    assert scores["overall"]["worst_stem"] == min(stem["zimtohrli"] for stem in scores["stems"]) < 4.9
    assert scores["overall"]["karaoke"] == (pytest.approx(5, abs=0.01) if has_karaoke else None)
