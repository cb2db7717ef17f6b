"""Stems are aligned with the mixture, and the notes say what was found."""

import re

import numpy as np
import pytest
import soxr

import iss_codec
from tests.audio.files import compress, snr
from tests.ingest.studio import NAMES, RATE, band, late, mastered, mix, opened, put, stamp, told


def test_a_plain_sum_needs_no_word(tmp_path):
    song, stems = opened(put(tmp_path, band() | {"mixture": mix(band())}))
    assert song.notes == [] and all(np.array_equal(stems[name], band()[name]) for name in NAMES)


@pytest.mark.parametrize("delay", [1, -3, 700, 11025, -40_001, 40 * RATE])
@pytest.mark.parametrize("gain", [1, -0.25])
def test_delay_gain_and_polarity(tmp_path, delay, gain):
    song, stems = opened(put(tmp_path, band() | {"mixture": gain * late(mix(band()), delay)}))
    assert all(np.array_equal(stems[name], late(band()[name], delay)) for name in NAMES)
    assert re.search(rf"\({abs(delay)} samples?\) {'later' if delay > 0 else 'earlier'}", told(song))
    assert ("12.0 dB quieter, with inverted polarity" in told(song)) == (gain < 0)


@pytest.mark.parametrize("delay", [0, 5000])
def test_mastering_is_no_delay(tmp_path, delay):
    song, _ = opened(put(tmp_path, band() | {"mixture": late(mastered(mix(band())), delay)}))
    assert song.plan.starts == [delay] * 4 and "louder" in told(song) and "warning" not in told(song)


@pytest.mark.parametrize("starts", [[0, 0, 0, 30_000], [1105, 0, 2, 0], [9, 20_000, -7000, 1024]])
def test_each_stem_has_its_own_offset(tmp_path, starts):
    files = {name: late(audio, -start) for (name, audio), start in zip(band().items(), starts, strict=True)}
    placed = {name: late(audio, start) for (name, audio), start in zip(files.items(), starts, strict=True)}
    placed["keys"] = -placed["keys"]
    song, _ = opened(put(tmp_path, files | {"mixture": mix(placed)}))
    assert song.plan.starts == starts and "inverted polarity in keys" in told(song)


def test_the_bars_of_a_loop_are_told_apart(tmp_path):
    stems = {name: np.tile(audio[:, : RATE // 2], 16) for name, audio in band().items()}
    song, _ = opened(put(tmp_path, stems | {"mixture": late(mix(stems), RATE + 5)}))
    assert song.plan.starts == [RATE + 5] * 4


def test_an_echo_stays_where_it_is(tmp_path):
    stems = band()
    stems["echo"] = 0.3 * late(stems["vocals"], 6000)[:, :-6000]
    song, _ = opened(put(tmp_path, stems | {"mixture": mastered(mix(stems))}))
    assert song.plan.starts == [0] * 5


@pytest.mark.parametrize(("name", "options", "delay"), [("a.mp3", {"write_xing": "0"}, 1105), ("a.aac", {}, 1024)])
def test_codec_delay_of_the_master_or_of_some_stems(tmp_path, name, options, delay):
    master = compress(tmp_path / name, mix(band()), RATE, 96_000, **options)
    assert opened(put(tmp_path / "stems", band()), mixture=master)[0].plan.starts == [delay] * 4
    folder = put(tmp_path / "coded", {"drums": band()["drums"], "keys": band()["keys"], "mixture": mix(band())})
    for stem in ("bass", "vocals"):
        compress(folder / f"{stem}{name[1:]}", band()[stem], RATE, 96_000, **options)
    assert opened(folder)[0].plan.starts == [-delay, 0, 0, -delay]


def test_lead_in_at_another_rate_is_undone_between_samples(tmp_path):
    master = soxr.resample(late(mix(band()), 1001).T, RATE, 32000).T
    song, stems = opened(put(tmp_path / "stems", band()), mixture=put(tmp_path, {"m": master}, 32000) / "m.wav")
    assert song.plan.starts == pytest.approx([1001 * 32000 / RATE] * 4, abs=0.1)
    assert snr(master, mix(stems)) > 30


def test_stems_that_state_the_wrong_rate(tmp_path):
    song, stems = opened(put(tmp_path / "s", band(), 48000), mixture=put(tmp_path, {"m": mix(band())}) / "m.wav")
    assert np.array_equal(stems["keys"], band()["keys"]) and "say 48000 Hz" in told(song)


def test_an_a_cappella_is_found_and_the_rest_is_stated(tmp_path):
    song, _ = opened(put(tmp_path, {"vocals": band()["vocals"], "mixture": late(mix(band()), 9999)}))
    share = 100 * np.square(mix(band(), "vocals")).sum() / np.square(mix(band())).sum()
    assert song.plan.starts == [9999]
    assert float(told(song).split("; ")[-1].split()[0]) == pytest.approx(share, abs=15)


def test_an_unrelated_mixture_and_an_absent_stem_are_named(tmp_path):
    folder = put(tmp_path / "stems", band())
    put(tmp_path, {"other song": mix(band())[:, ::-1], "karaoke": mix(band(), "vocals")})
    song, _ = opened(folder, mixture=tmp_path / "other song.wav")
    assert song.plan.starts == [0] * 4 and "other song.wav does not seem to hold these stems" in told(song)
    song, _ = opened(folder, mixture=tmp_path / "karaoke.wav")
    assert song.names == NAMES and "no trace of vocals in" in told(song)


@pytest.mark.parametrize(("names", "noticed"), [(NAMES, 3), (["vocals"], 4.24)])  # The voice rests until then.
def test_an_edited_master_is_named_with_its_cut_and_a_faded_one_is_not(tmp_path, names, noticed):
    whole, cut = mastered(mix(band())), 3 * RATE
    edit, fade = np.hstack([whole[:, :cut], whole[:, 4321:-cut]]), whole * np.linspace(1, 0, whole.shape[1]) ** 2
    folder = put(tmp_path / "stems", {name: band()[name] for name in names})
    put(tmp_path, {"edit": edit, "fade": fade})
    song, _ = opened(folder, mixture=tmp_path / "edit.wav")
    first = re.search(r"edit.wav does not follow the stems from about (\S+) to", told(song))[1]
    assert float(first) == pytest.approx(noticed, abs=0.3)
    assert "warning" not in told(opened(folder, mixture=tmp_path / "fade.wav")[0])


@pytest.mark.parametrize("with_mixture", [False, True])
def test_time_references(tmp_path, with_mixture):
    stems = band()
    put(tmp_path, stems | {"vocals": stems["vocals"][:, RATE:]})
    stems["vocals"][:, :RATE] = 0
    for name in NAMES:
        stamp(tmp_path / f"{name}.wav", 3600 * RATE + RATE * (name == "vocals"))
    song, found = opened(put(tmp_path, {"mixture": late(mix(stems), 77)} if with_mixture else {}))
    assert np.array_equal(found["vocals"], late(stems["vocals"], 77 * with_mixture))
    assert "vocals at 1.000 s" in told(song)


@pytest.mark.parametrize("seconds", [(0, 3600, 3600, 3600), (40_000, 40_100, 40_200, 40_300)])
def test_time_references_from_other_origins_or_from_the_clock_move_nothing(tmp_path, seconds):
    put(tmp_path, band())
    for name, second in zip(NAMES, seconds, strict=True):
        stamp(tmp_path / f"{name}.wav", second * RATE)
    song, _ = opened(tmp_path)
    assert song.plan.starts == [0] * 4 and "time references" in told(song)


def test_the_audio_overrules_a_wrong_time_reference(tmp_path):
    put(tmp_path, band() | {"mixture": mix(band())})
    for name in NAMES:
        stamp(tmp_path / f"{name}.wav", RATE * (name == "keys"))
    assert opened(tmp_path)[0].plan.starts == [0] * 4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("length", [1, 100, 3000])
@pytest.mark.parametrize("level", [0, 1e-12, 1e9])
def test_any_length_and_level(tmp_path, length, level):
    stems = {name: level * audio[:, 1000 : 1000 + length] for name, audio in band().items()}
    for files in (stems, stems | {"mixture": mix(stems)}):
        song, _ = opened(put(tmp_path, files))
        assert song.names == NAMES and song.plan.starts == [0] * 4 and "warning" not in told(song)


def test_the_api_aligns():
    stems = {name: audio.T[: 2 * RATE] for name, audio in band().items()}
    mixture = late(mix(stems).T, 4000).T
    clean, moved = (iss_codec.encode(stems, RATE, mixture=each, sdr=20, effort=0) for each in (mix(stems), mixture))
    assert len(moved.data) < 1.2 * len(clean.data) and "4000 samples" in moved.notes[0] and not clean.notes
    assert snr(late(stems["keys"].T, 4000).T, iss_codec.decode(mixture, RATE, moved.data)["keys"]) > 19.9
