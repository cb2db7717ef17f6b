"""Coding for the ear, judged on what the decoder gives."""

import numpy as np
import pytest
import soundfile
from scipy import signal

import iss_codec
from iss_codec.codec import encode as song_encoder
from iss_codec.metrics.hearing import predicted_score
from tests.songs import RATE, mix, round_trip, scores, song

OCTAVES = 250 * 2.0 ** np.arange(7)


@pytest.fixture(scope="module")
def clip(musdb_clip):
    return {name: stem[40000:170000] for name, stem in musdb_clip[0].items()}


@pytest.fixture(scope="module")
def coded(clip):
    return {tune: round_trip(clip, 44100, tune=tune) for tune in ("ear", "sdr")}


def level(samples):
    return 10 * np.log10(np.mean(np.square(samples, dtype=np.float64)) + 1e-30)


def octave_levels(samples, rate=44100):
    hz, power = signal.welch(samples, rate, nperseg=1024, axis=0)
    return 10 * np.log10(np.add.reduceat(power.sum(axis=1), np.searchsorted(hz, OCTAVES))[:-1])


def mean_score(stems, decoded):
    pytest.importorskip("zimtohrli")
    return np.mean([predicted_score(stem.T, decoded[name].T, 44100) for name, stem in stems.items()])


def test_it_is_the_default_and_is_predicted_to_sound_better(clip, coded):
    assert round_trip(clip, 44100)[0].data == coded["ear"][0].data
    assert mean_score(clip, coded["ear"][1]) > mean_score(clip, coded["sdr"][1]) + 0.3


def test_no_octave_of_any_stem_is_left_as_a_hole(clip, coded):
    def deepest_hole(decoded):
        return max((octave_levels(stem) - octave_levels(decoded[name])).max() for name, stem in clip.items())

    assert deepest_hole(coded["ear"][1]) < 2 < 4 < deepest_hole(coded["sdr"][1])


def test_an_mp3_of_the_mixture_costs_little(clip, coded, tmp_path):
    path = tmp_path / "mixture.mp3"
    soundfile.write(path, mix(clip) / 2, 44100, bitrate_mode="CONSTANT", compression_level=0.22)
    assert 240 < path.stat().st_size * 8 / 1000 / (len(mix(clip)) / 44100) < 275
    decoded = iss_codec.decode(2 * soundfile.read(path)[0], 44100, coded["ear"][0].data)
    assert mean_score(clip, decoded) > mean_score(clip, coded["ear"][1]) - 0.1


def test_each_stem_keeps_its_place_between_the_speakers(clip):
    pans = np.array([[1, 0], [1, 1], [0.25, 1], [1, -1]])
    stems = {name: stem.mean(axis=1, keepdims=True) * pan for (name, stem), pan in zip(clip.items(), pans, strict=True)}
    for (left, right), stem in zip(pans, round_trip(stems, 44100)[1].values(), strict=True):
        assert level(stem @ [right, -left]) < level(stem @ [left, right]) - 35


def test_a_wide_stem_stays_as_wide(clip, coded):
    for name in ("drums", "other", "vocals"):
        true, found = (level(stem @ [1, -1]) - level(stem @ [1, 1]) for stem in (clip[name], coded["ear"][1][name]))
        assert found == pytest.approx(true, abs=1.5)


@pytest.mark.parametrize("quiet", [["vocals"], ["drums", "bass", "other", "vocals"]])
def test_a_quiet_passage_gets_no_hiss(clip, quiet):
    """No octave is more than 4 dB too loud, unless it is 65 dB under the stem's loudest."""
    stems = {name: stem.copy() for name, stem in clip.items()}
    for name in quiet:
        stems[name][40000:100000] *= 0.01
    decoded, inside = round_trip(stems, 44100)[1], slice(44000, 96000)
    for name in quiet:
        true, found = (octave_levels(stem[inside]) for stem in (stems[name], decoded[name]))
        assert (found < np.maximum(true + 4, octave_levels(clip[name]).max() - 65)).all()


def test_a_hit_does_not_smear_far_ahead_of_its_onset():
    rng, stems = np.random.default_rng(0), song(2, rate=44100)
    onsets, drums = np.arange(9000, 80000, 14100), 1e-4 * rng.standard_normal(stems["drums"].shape)
    for onset in onsets:
        drums[onset : onset + 5000] += 0.3 * rng.standard_normal((5000, 1)) * np.exp(-np.arange(5000) / 1000)[:, None]
    decoded = round_trip(stems | {"drums": drums}, 44100)[1]["drums"]
    ahead, hits = ((onsets[:, None] + np.arange(*span)).ravel() for span in ((-1320, -440), (0, 880)))
    assert level(decoded[ahead]) < level(drums[hits]) - 25


def test_any_part_of_a_decode_has_the_same_samples(monkeypatch):
    monkeypatch.setattr(song_encoder, "LONGEST_SEGMENT", 16384)
    stems = song(4)
    stems["bass"][20000:30000] = 0
    encoded, whole = round_trip(stems)
    assert all(segment["zones"] for segment in iss_codec.info(encoded.data)["segments"])
    for threads, name in zip("1234", stems, strict=True):
        monkeypatch.setenv("ISS_THREADS", threads)
        (part,) = iss_codec.decode(mix(stems), RATE, encoded.data, only=name, start=1.5, duration=2).values()
        np.testing.assert_array_equal(part, whole[name][24000:56000])


@pytest.mark.parametrize("rate", [8000, 11025, 22050, 48000, 96000, 192000])
@pytest.mark.parametrize("channels", [1, 2])
def test_every_sample_rate_is_coded_in_zones(rate, channels):
    stems = song(1, channels, rate=rate)
    encoded, decoded = round_trip(stems, rate)
    assert iss_codec.info(encoded.data)["segments"][0]["zones"]
    assert scores(stems, decoded).min() > 8
    np.testing.assert_allclose(mix(decoded), mix(stems), atol=1e-4)


def test_the_level_of_a_song_does_not_change_its_quality():
    stems = song()
    faint, loud = (round_trip({name: gain * stem for name, stem in stems.items()})[0].sdr for gain in (2**-14, 2**10))
    assert list(faint.values()) == pytest.approx(list(loud.values()), abs=0.5)


@pytest.mark.parametrize("settings", [{"sdr": 20}, {"profile": "paper", "bitrate": 4}])
def test_settings_that_count_squared_error_ignore_the_tuning(settings):
    assert len({round_trip(song(1), tune=tune, **settings)[0].data for tune in ("ear", "sdr")}) == 1
