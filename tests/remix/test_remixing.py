"""Mastered stems against the true ones, for each kind of master."""

from functools import cache

import numpy as np
import pytest

import iss_codec
from iss_codec.codec.format.container import read_container
from iss_codec.remix import sections, stream
from iss_codec.remix.regression import solve_smooth
from iss_codec.synthetic import synthesise_song
from tests.songs import RATE, sdr
from tools.master_vectors import with_chunk
from tools.masterings import MASTERINGS

SONG = synthesise_song(4, RATE)
STEMS = np.array(list(SONG.values()))
VOCALS = list(SONG).index("vocals")


@cache
def coded(way, names=tuple(SONG)):
    """Return the master [n, C], its true vocals, and the encoder's result."""
    mastered = MASTERINGS[way](STEMS, RATE)
    master = mastered.sum(axis=0).T
    stems = {name: SONG[name].mean(axis=0) if way == "panned" else SONG[name].T for name in names}
    return master, mastered[VOCALS].T, iss_codec.encode(stems, RATE, mixture=master, sdr=32, effort=0)


def warnings_of(encoded):
    return [note for note in encoded.notes if "too far from its tracks" in note]


def vocals_of(master, data, **options):
    return iss_codec.decode(master, RATE, data, only="vocals", mastered=True, **options)["vocals"]


@pytest.mark.parametrize(
    ("way", "least"), [("limited", 28), ("multiband", 20), ("panned", 28), ("mixed", 26), ("ridden", 26)]
)
def test_a_stem_comes_out_as_the_master_has_it(way, least):
    master, vocals, encoded = coded(way)
    assert sdr(vocals, vocals_of(master, encoded.data)) > least
    assert sdr(master, master - iss_codec.decode(master, RATE, encoded.data, only="rest")["rest"]) > 35
    assert not warnings_of(encoded)


@pytest.mark.parametrize(("way", "least"), [("untouched", 30), ("limited", 18), ("ridden", 22)])
def test_an_a_cappella_is_enough(way, least):
    master, vocals, encoded = coded(way, ("vocals",))
    assert sdr(vocals, vocals_of(master, encoded.data)) > least
    assert not warnings_of(encoded)


@pytest.mark.parametrize(("way", "names"), [("limited", tuple(SONG)), ("untouched", ("vocals",))])
def test_a_file_without_the_chunk_still_remixes(way, names):
    master, vocals, encoded = coded(way, names)
    assert sdr(vocals, vocals_of(master, with_chunk(encoded.data, None))) > 22


def test_the_encoder_says_when_muting_will_leave_traces():
    (note,) = warnings_of(coded("produced")[2])
    assert "vocals" in note


def test_the_sum_needs_no_chunk_at_any_gain():
    master, vocals, encoded = coded("untouched")
    assert iss_codec.info(encoded.data)["master"] is None
    stems = {name: stem.T for name, stem in SONG.items()}
    data = iss_codec.encode(stems, RATE, mixture=-9 * master, sdr=32, effort=0).data
    assert iss_codec.info(data)["master"] is None
    assert sdr(-9 * vocals, vocals_of(-9 * master, data)) > 30


@pytest.mark.parametrize("bitrate", [1, 6])
def test_the_chunk_stays_under_the_ceiling(bitrate):
    stems = {name: stem.T for name, stem in SONG.items()}
    encoded = iss_codec.encode(stems, RATE, mixture=coded("limited")[0], bitrate=bitrate, effort=0)
    assert encoded.bitrate <= bitrate
    assert (iss_codec.info(encoded.data)["master"] is None) == any("no room" in note for note in encoded.notes)


def test_faders_are_fitted_beyond_the_typical_sections(monkeypatch):
    monkeypatch.setattr(sections, "SECTION_FRAMES", 8)
    monkeypatch.setattr(sections, "MAX_SECTIONS", 2)
    master, vocals, encoded = coded.__wrapped__("ridden")
    assert sdr(vocals, vocals_of(master, encoded.data)) > 24


@pytest.mark.parametrize("is_told", [True, False])
def test_ranges_choices_and_threads_give_the_same_samples(monkeypatch, is_told):
    master, _, encoded = coded("mixed")
    data = encoded.data if is_told else with_chunk(encoded.data, None)
    at_once = vocals_of(master, data)
    monkeypatch.setattr(stream, "MAX_HOPS", 3)
    monkeypatch.setenv("ISS_THREADS", "3")
    whole = iss_codec.decode(master, RATE, data, mastered=True)["vocals"]
    np.testing.assert_allclose(whole, at_once, rtol=0, atol=1e-6)
    monkeypatch.setenv("ISS_THREADS", "1")
    for start, stop in ((0, 1), (20_000, 41_000), (len(master) - 5, len(master))):
        part = vocals_of(master, data, start=start / RATE, duration=(stop - start) / RATE)
        assert np.array_equal(part, whole[start:stop])


def test_a_shifted_and_quieter_copy_is_remixed_on_its_own_timeline():
    master, vocals, encoded = coded("limited")
    copy, expected = (0.5 * np.pad(part, ((1234, 0), (0, 0))) for part in (master, vocals))
    copy[:1000] = 1e-3
    parts = iss_codec.decode(copy, RATE, encoded.data, only=[*SONG, "rest"], mastered=True)
    assert sdr(expected, parts["vocals"]) > 28
    assert sdr(copy, sum(parts.values())) > 100
    np.testing.assert_allclose(parts["rest"][:1000], 1e-3)


def test_a_stem_named_rest_keeps_its_name():
    master = STEMS.sum(axis=0).T
    data = iss_codec.encode({"Rest": SONG["bass"].T}, RATE, mixture=master, sdr=30, effort=0).data
    parts = iss_codec.decode(master, RATE, data, only=["rest", "rest 2"])
    assert sdr(SONG["bass"].T, parts["Rest"]) >= 30
    assert sdr(master - SONG["bass"].T, parts["rest 2"]) > 22


@pytest.mark.parametrize("level", [1e-9, 1e9])
def test_twins_silence_and_extreme_levels_fit(level):
    voice = level * SONG["vocals"].T[:20_000]
    stems, master = {"a": voice, "b": voice, "silent": 0 * voice}, voice * [0.5, 1.5]
    data = iss_codec.encode(stems, RATE, mixture=master, bitrate=60, tune="sdr", effort=0).data
    assert read_container(data).mastering
    parts = iss_codec.decode(master, RATE, data, mastered=True)
    assert sdr(master / 2, parts["a"]) > 25 and not parts["silent"].any()


@pytest.mark.parametrize("count", [1, 2, 5])
def test_the_banded_solver_agrees_with_the_plain_formula(count):
    rng = np.random.default_rng(count)
    parts = rng.standard_normal((count + 1, 2, 9, 3, 2)) @ [1, 1j]
    rows = np.zeros((count + 1, 9, count + 2, 3), complex)
    for n, pair in enumerate(parts):
        rows[n, :, n : n + 2] = pair.swapaxes(0, 1)
    design = rows[:, :, 1:-1].reshape(-1, 3 * count)
    matrix, target = design.conj().T @ design, rng.standard_normal((count, 3, 2)) + 0j
    blocks = matrix.reshape(count, 3, count, 3)
    diagonal, below = blocks[range(count), :, range(count)], blocks[range(1, count), :, range(count - 1)]
    steps = np.kron(np.diff(np.eye(count), axis=0), np.eye(3))
    plain = np.linalg.solve(matrix + 2 * steps.T @ steps + 0.5 * np.eye(3 * count), target.reshape(-1, 2) + 0.5)
    found = solve_smooth(diagonal, below, target, np.ones((3, 2)), 2, 0.5)
    np.testing.assert_allclose(found.reshape(-1, 2), plain, atol=1e-8)
