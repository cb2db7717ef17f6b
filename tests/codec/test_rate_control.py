import re

import numpy as np
import pytest

import iss_codec
from iss_codec.codec import encode as song_encoder
from iss_codec.codec.rate.state import RateControlState
from tests.songs import RATE, both_tunings, mix, round_trip, scores, song


@pytest.mark.parametrize(("kbps", "target"), [(1, 10.5), (2, 13), (4, 16), (8, 19), (16, 23), (32, 28)])
def test_real_music_meets_its_targets_just_under_the_ceiling(musdb_clip, kbps, target):
    stems, rate = musdb_clip
    encoded, decoded = round_trip(stems, rate, bitrate=4 * kbps, effort=2, tune="sdr")
    assert 0.97 <= len(encoded.data) * 8 / 1000 / (len(mix(stems)) / rate) / (4 * kbps) <= 1
    assert scores(stems, decoded).mean() >= target
    np.testing.assert_allclose(scores(stems, decoded), list(encoded.sdr.values()), atol=0.01)
    np.testing.assert_allclose(mix(decoded), mix(stems), atol=1e-4)


@pytest.mark.parametrize("kbps", [0.5, 2, 8, 32, 128])
def test_coding_for_the_ear_lands_just_under_the_ceiling_and_reports_the_true_sdr(musdb_clip, kbps):
    stems, rate = musdb_clip
    encoded, decoded = round_trip(stems, rate, bitrate=4 * kbps)
    assert iss_codec.info(encoded.data)["segments"][0]["zones"]
    assert 0.97 <= len(encoded.data) * 8 / 1000 / (len(mix(stems)) / rate) / (4 * kbps) <= 1
    np.testing.assert_allclose(scores(stems, decoded), list(encoded.sdr.values()), atol=0.01)
    np.testing.assert_allclose(mix(decoded), mix(stems), atol=1e-4)


@both_tunings
def test_quality_rises_with_rate_past_60_db(tune):
    stems = song(1.5)
    means = [scores(stems, round_trip(stems, bitrate=kbps, tune=tune)[1]).mean() for kbps in (4, 16, 64, 256, 512)]
    assert means == sorted(means)
    assert means[-1] > 60


@both_tunings
def test_white_noise_lands_on_its_rate(tune):
    """Its size jumps from nothing to a lot over a small change in the step."""
    stems = dict(zip("abc", np.random.default_rng(0).standard_normal((3, 40000, 2)), strict=True))
    assert 0.97 * 9 <= round_trip(stems, bitrate=9, tune=tune)[0].bitrate <= 9


@both_tunings
def test_a_song_of_many_segments_lands_on_its_rate(monkeypatch, tune):
    monkeypatch.setattr(song_encoder, "LONGEST_SEGMENT", 16384)
    encoded, _ = round_trip(song(8), tune=tune)
    assert len(iss_codec.info(encoded.data)["segments"]) == 8
    assert 0.97 * 32 <= encoded.bitrate <= 32


def test_a_long_song_is_coded_less_than_twice_with_even_steps(monkeypatch):
    monkeypatch.setattr(song_encoder, "LONGEST_SEGMENT", 16384)
    codings, code = [], RateControlState.code

    def counted(state, steps, *more, **options):
        codings.extend((index, each[0]) for index, each in steps.items())
        code(state, steps, *more, **options)

    monkeypatch.setattr(RateControlState, "code", counted)
    segments = len(iss_codec.info(iss_codec.encode(song(24), RATE, bitrate=64, effort=0).data)["segments"])
    assert 20 < segments < len(codings) < 1.8 * segments
    assert max(dict(codings).values()) < 1.5 * min(dict(codings).values())


@pytest.mark.parametrize("target", [12, 30, 60])
def test_sdr_is_met_by_every_stem_and_not_by_much_more(musdb_clip, target):
    stems = {name: stem[50000:120000] for name, stem in musdb_clip[0].items()}
    found = scores(stems, round_trip(stems, 44100, sdr=target)[1])
    assert target <= found.min() < target + 0.3
    assert np.median(found) < target + 1


@both_tunings
def test_a_weight_moves_quality_to_its_stem(musdb_clip, tune):
    stems = {name: stem[50000:150000] for name, stem in musdb_clip[0].items()}
    plain, weighted = (round_trip(stems, 44100, weights=weights, tune=tune)[0].sdr for weights in ({}, {"Vocals": 4}))
    assert weighted["vocals"] > plain["vocals"] + 2
    assert weighted["bass"] < plain["bass"]


@pytest.mark.parametrize("profile", ["default", "paper"])
def test_the_lowest_rate_is_named_and_can_be_met(profile):
    stems = song()
    with pytest.raises(iss_codec.IssError, match="too low") as refusal:
        iss_codec.encode(stems, RATE, bitrate=0.01, profile=profile)
    lowest = float(re.search(r"lowest possible is ([\d.]+)", str(refusal.value))[1])
    encoded, decoded = round_trip(stems, bitrate=lowest, profile=profile)
    assert encoded.bitrate <= lowest
    assert scores(stems, decoded).min() > -1
    with pytest.raises(iss_codec.IssError, match="too low"):
        iss_codec.encode(stems, RATE, bitrate=0.97 * lowest, profile=profile)


@pytest.mark.parametrize("kbps", [0.6, 2.2])
def test_the_default_profile_is_no_worse_than_the_paper_profile(musdb_clip, kbps):
    stems = {name: stem[:130000] for name, stem in musdb_clip[0].items()}
    found = [round_trip(stems, 44100, bitrate=kbps, profile=profile, tune="sdr")[1] for profile in ("default", "paper")]
    assert scores(stems, found[0]).mean() >= scores(stems, found[1]).mean()


@both_tunings
@pytest.mark.parametrize("effort", [0, 4])
def test_the_file_does_not_depend_on_the_number_of_threads(monkeypatch, effort, tune):
    monkeypatch.setattr(song_encoder, "LONGEST_SEGMENT", 16384)
    files = set()
    for threads in "13":
        monkeypatch.setenv("ISS_THREADS", threads)
        files.add(iss_codec.encode(song(2), RATE, effort=effort, tune=tune).data)
    assert len(files) == 1
