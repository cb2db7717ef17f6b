"""What listeners notice and a whole song's SDR hides."""

import numpy as np
import pytest

from iss_codec.codec import encode as song_encoder
from iss_codec.codec.modes.sdr import coding
from iss_codec.codec.rate import levels
from tests.songs import RATE, both_tunings, mix, round_trip, sdr, song


@both_tunings
def test_digital_silence_decodes_to_zeros_even_across_segments(monkeypatch, tune):
    monkeypatch.setattr(song_encoder, "LONGEST_SEGMENT", 16384)
    stems = song(5, seed=1)
    stems["keys"][16384 - 100 : 3 * 16384 + 200] = 0
    stems["bass"][5003:7001] = 0
    decoded = round_trip(stems, tune=tune)[1]
    assert not decoded["keys"][16384 - 100 : 3 * 16384 + 200].any()
    assert not decoded["bass"][5003:7001].any()
    np.testing.assert_allclose(mix(decoded), mix(stems), atol=1e-5)


@both_tunings
def test_a_quiet_stem_gets_its_share(musdb_clip, tune):
    stems = {name: stem[50000:150000] for name, stem in musdb_clip[0].items()}
    stems["vocals"] = stems["vocals"] * 1e-4
    assert sdr(stems["vocals"], round_trip(stems, 44100, tune=tune)[1]["vocals"]) > {"ear": 9.5, "sdr": 10}[tune]


@both_tunings
def test_a_quiet_passage_gets_its_share(musdb_clip, monkeypatch, tune):
    stems, passage = {name: stem.copy() for name, stem in musdb_clip[0].items()}, slice(80000, 190000)
    for stem in stems.values():
        stem[passage] *= 0.03

    def quality():
        decoded = round_trip(stems, 44100, tune=tune, effort=2)[1]
        return np.mean([sdr(stems[name][passage], decoded[name][passage]) for name in stems])

    shaped = quality()
    monkeypatch.setattr(levels, "SONG_CURVE", (0, 0, 0))
    least_gain, least = {"sdr": (3, 8), "ear": (1.5, 10.5)}[tune]  # The ear mode follows the level in other ways too.
    assert shaped > max(quality() + least_gain, least)


def test_hits_do_not_smear_ahead_of_their_onsets(monkeypatch):
    rng, stems = np.random.default_rng(0), song(3)
    onsets = np.arange(4000, 44000, 6100)
    drums = 1e-4 * rng.standard_normal(stems["drums"].shape)
    for onset in onsets:
        drums[onset : onset + 2000] += 0.3 * rng.standard_normal((2000, 1)) * np.exp(-np.arange(2000) / 400)[:, None]
    stems["drums"], ahead = drums, (onsets[:, None] - np.arange(1, RATE // 50)).ravel()

    def pre_echo():
        return np.sum((round_trip(stems, bitrate=12, tune="sdr")[1]["drums"] - drums)[ahead] ** 2)

    gated = pre_echo()
    monkeypatch.setattr(coding, "onset_gates", lambda *_: [])
    assert gated < pre_echo() / 4


@pytest.mark.parametrize("edge", [-500, -200, 0, 300, 505, 900])
def test_a_cut_near_a_segment_boundary_costs_nothing_extra(monkeypatch, edge):
    """Both segments must gate it alike, or the loud side's alias stays in the silence."""
    monkeypatch.setattr(song_encoder, "LONGEST_SEGMENT", 16384)
    stems = song(2)
    stems["keys"][16384 + edge : 24000] = stems["bass"][9000 : 16384 + edge] = 0
    encoded, decoded = round_trip(stems, sdr=50)
    assert not decoded["keys"][16384 + edge : 24000].any()
    assert not decoded["bass"][9000 : 16384 + edge].any()
    assert 50 <= min(encoded.sdr.values()) <= np.median(list(encoded.sdr.values())) < 51
