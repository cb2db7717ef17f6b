"""Songs and mixtures that are not four neat stems and their sum."""

import numpy as np
import pytest
from scipy import signal

import iss_codec
from tests.songs import RATE, both_tunings, mix, round_trip, scores, sdr, song

STEMS = song(1.5)
SUM = mix(STEMS)

SONGS = {
    "mono": song(1.5, channels=1),
    "identical stems": STEMS | {"twin": STEMS["bass"]},
    "stems that cancel": {"a": SUM, "b": -SUM},
    "far above full scale": {name: 3e4 * stem for name, stem in STEMS.items()},
    "at -80 dB": {name: 1e-4 * stem for name, stem in STEMS.items()},
    "one stem at -80 dB": STEMS | {"keys": 1e-4 * STEMS["keys"]},
    "shorter than a window": {name: stem[300:400] for name, stem in STEMS.items()},
    "one sample": {name: stem[300:301] for name, stem in STEMS.items()},
    "64 stems": {f"stem {n}": np.roll(list(STEMS.values())[n % 4], 211 * n, axis=0)[:6000] for n in range(64)},
}
MIXTURES = {
    "louder": 2 * SUM,
    "limited": np.tanh(3 * SUM),
    "equalised": signal.lfilter(*signal.butter(1, 0.05, "highpass"), SUM, axis=0) + 0.3 * SUM,
    "with an instrument that has no stem": SUM + song(1.5, seed=3)["keys"],
    "noisy": SUM + 0.01 * np.random.default_rng(0).standard_normal(SUM.shape),
    "silent": 0 * SUM,
}


@pytest.mark.parametrize("kind", SONGS)
def test_any_song_meets_its_sdr(kind):
    assert scores(SONGS[kind], round_trip(SONGS[kind], sdr=25)[1]).min() >= 25


@both_tunings
@pytest.mark.parametrize("kind", SONGS)
def test_any_song_encodes_at_the_default_rate(kind, tune):
    assert scores(SONGS[kind], round_trip(SONGS[kind], tune=tune)[1]).mean() > 2


@pytest.mark.parametrize("kind", MIXTURES)
def test_any_mixture_does_for_the_ear_at_least_what_no_mixture_does(kind):
    alone = np.mean([sdr(stem, round_trip({"a": stem}, mixture=0 * SUM)[1]["a"]) for stem in STEMS.values()])
    assert scores(STEMS, round_trip(STEMS, mixture=MIXTURES[kind])[1]).mean() > alone - 1


@pytest.mark.parametrize("kind", MIXTURES)
def test_any_mixture_meets_the_sdr(kind):
    assert scores(STEMS, round_trip(STEMS, mixture=MIXTURES[kind], sdr=30)[1]).min() >= 30


def test_a_louder_mixture_costs_next_to_nothing():
    plain, louder = (len(round_trip(STEMS, mixture=gain * SUM, sdr=30)[0].data) for gain in (1, 1.7))
    assert louder < 1.05 * plain


def test_one_stem_is_the_mixture():
    assert sdr(SUM, round_trip({"all": SUM})[1]["all"]) > 100


@pytest.mark.parametrize("settings", [{}, {"sdr": 20}, {"profile": "paper"}])
@pytest.mark.parametrize("others", [STEMS, {}])
def test_a_silent_stem_is_reported_and_stays_silent(others, settings):
    encoded, decoded = round_trip(others | {"rest": 0 * SUM}, **settings)
    assert encoded.sdr["rest"] is None
    assert not decoded["rest"].any()


def test_an_inaudible_stem_takes_no_bits_and_no_ghost():
    stems = STEMS | {"dust": 1e-8 * np.random.default_rng(0).standard_normal(SUM.shape)}
    encoded, decoded = round_trip(stems, sdr=20)
    assert len(encoded.data) < 1.2 * len(round_trip(STEMS, sdr=20)[0].data)
    assert np.abs(decoded["dust"]).max() < 1e-6


def test_samples_that_are_no_audio_are_refused_by_name():
    with pytest.raises(iss_codec.IssError, match="'keys' has samples that are NaN, infinite or huge"):
        iss_codec.encode(STEMS | {"keys": 1e30 * STEMS["keys"]}, RATE)
