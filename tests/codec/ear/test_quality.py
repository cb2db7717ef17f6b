"""Asking for a quality in place of a rate, and quality that keeps rising."""

import json

import numpy as np
import pytest

import iss_codec
from iss_codec.cli.main import main
from iss_codec.codec import encode as song_encoder
from iss_codec.codec.modes.ear.encoder import EarEncoder
from iss_codec.metrics.mushra import mushra
from tests.folders import write_stems
from tests.genres import RATE, percussive_song, tonal_song
from tests.songs import round_trip, scores, song


@pytest.fixture(scope="module")
def clip(musdb_clip):
    return {name: stem[40000:170000] for name, stem in musdb_clip[0].items()}


def measured(stems, **settings):
    encoded, decoded = round_trip(stems, RATE, **settings)
    predicted = np.mean([mushra(stem.T, decoded[name].T, RATE) for name, stem in stems.items()])
    return encoded.bitrate / len(stems), predicted, scores(stems, decoded).mean()


def test_rate_and_scores_rise_with_the_quality(clip):
    found = np.array([measured(clip, quality=quality) for quality in (0, 3, 6.5, 10)])
    assert (np.diff(found, axis=0) > 0).all()
    assert found[-1, 1] > 97


def test_the_sdr_has_no_ceiling(clip):
    assert (np.diff([measured(clip, bitrate=4 * kbps)[2] for kbps in (64, 128, 256)]) > 9).all()


def test_one_quality_gives_easy_songs_fewer_bits_and_all_songs_a_closer_score(clip):
    songs = clip, tonal_song(), percussive_song()
    at_quality, at_rate = (np.array([measured(each, **goal) for each in songs]) for goal in ({"quality": 3}, {}))
    assert at_quality[0, 0] > 2 * at_quality[1:, 0].max()
    assert np.ptp(at_quality[:, 1]) < np.ptp(at_rate[:, 1]) / 2


def test_a_quality_codes_each_segment_once_whatever_the_threads(monkeypatch):
    monkeypatch.setattr(song_encoder, "LONGEST_SEGMENT", 16384)
    coded, encode_segment, files = [], EarEncoder._encode_segment, set()
    monkeypatch.setattr(EarEncoder, "_encode_segment", lambda *given: coded.append(given[1]) or encode_segment(*given))
    for threads in "13":
        monkeypatch.setenv("ISS_THREADS", threads)
        files.add(round_trip(song(4), quality=4)[0].data)
    assert sorted(coded) == [0, 0, 1, 1, 2, 2, 3, 3] and len(files) == 1


def test_a_stem_sounds_as_good_whether_or_not_the_others_are_given(clip):
    alone, together = (
        round_trip(stems, RATE, mixture=sum(clip.values()), quality=3)[1]["vocals"]
        for stems in ({"vocals": clip["vocals"]}, clip)
    )
    assert mushra(clip["vocals"].T, alone.T, RATE) > mushra(clip["vocals"].T, together.T, RATE) - 2


def test_a_weight_still_favours_its_stem():
    plain, favoured = (round_trip(song(), quality=3, weights=weights)[0].sdr for weights in ({}, {"keys": 16}))
    assert favoured["keys"] > plain["keys"] + 3


@pytest.mark.parametrize("stems", [{"a": np.zeros(500)}, {"a": np.ones(1), "b": np.zeros(1)}, {"a": np.ones(9000)}])
def test_silent_tiny_and_single_stems_come_back(stems):
    for name, decoded in round_trip(stems, quality=3)[1].items():
        np.testing.assert_allclose(decoded, stems[name], atol=1e-4)


@pytest.mark.parametrize(
    "settings",
    [{"quality": value} for value in (-0.1, 10.1, float("nan"), "3")]
    + [{"quality": 3} | other for other in ({"bitrate": 8}, {"sdr": 9}, {"tune": "sdr"}, {"profile": "paper"})],
)
def test_a_bad_quality_is_refused(settings):
    with pytest.raises(iss_codec.IssError, match="quality"):
        iss_codec.encode(song(0.1), 16000, **settings)


def test_encode_batch_and_rd_give_one_file_for_one_quality(tmp_path, capsys):
    folder = write_stems(tmp_path / "songs/one", {name: stem.T for name, stem in song(1).items()}, 16000)
    for command in (
        ["encode", folder, "--quality", 0, "-o", tmp_path / "one.iss"],
        ["batch", folder.parent, "--quality", 0, "-o", tmp_path / "batch"],
        ["rd", folder, "--quality", 5, 0, "--baselines", "--no-score", "-o", tmp_path / "rd"],
    ):
        assert main(list(map(str, command))) == 0
    data, results = (tmp_path / "one.iss").read_bytes(), json.loads((tmp_path / "rd/results.json").read_text())
    assert (tmp_path / "batch/one.iss").read_bytes() == data
    low, high = results["songs"][0]["points"]
    assert (low["quality"], high["quality"], low["target_kbps"]) == (0, 5, None)
    assert low["bytes"] == pytest.approx(len(data), abs=8) and high["bytes"] > 2 * len(data)
    assert "Q5" in capsys.readouterr().out
