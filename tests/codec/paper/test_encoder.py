"""The paper profile through the public API, measured on what the decoder returns."""

import numpy as np
import pytest

import iss_codec
from iss_codec.codec import encode as song_module
from iss_codec.codec.format.container import Tool, read_container
from iss_codec.codec.modes.table import read_segment_header
from iss_codec.metrics.oracle import oracle
from iss_codec.metrics.sdr import sdr
from iss_codec.support.errors import IssError
from iss_codec.synthetic import synthesise_song

RATE = 16_000


def song(seconds=2.0, rate=RATE, channels=1):
    return {name: stem.T for name, stem in synthesise_song(seconds, rate, channels).items()}


def code(stems, rate=RATE, mixture=None, **settings):
    """Return the file and each stem's SDR."""
    data = iss_codec.encode(stems, rate, mixture=mixture, profile="paper", **{"effort": 0, **settings}).data
    decoded = iss_codec.decode(sum(stems.values()) if mixture is None else mixture, rate, data)
    assert all(np.isfinite(stem).all() for stem in decoded.values())
    if "bitrate" in settings:
        assert len(data) <= settings["bitrate"] * 125 * len(next(iter(stems.values()))) / rate
    return data, [sdr(stem, decoded[name]) for name, stem in stems.items()]


def segment_headers(data):
    container = read_container(data)
    return [read_segment_header(container, index) for index in range(container.header.segments)]


@pytest.fixture
def short_segments(monkeypatch):
    monkeypatch.setattr(song_module, "LONGEST_SEGMENT", 1 << 14)


def test_real_music_comes_near_the_oracle_with_the_papers_tools(musdb_clip):
    stems, rate = musdb_clip
    data, scores = code(stems, rate, bitrate=2, effort=1)
    true = np.stack([stem.T for stem in stems.values()])
    assert np.mean(scores) > np.mean(list(map(sdr, true, oracle(true, true.sum(axis=0))))) - 1.5
    (segment_header,) = segment_headers(data)
    assert segment_header.tools == Tool.BINARY | Tool.REFINEMENT | Tool.CORRECTION
    assert (segment_header.zones[0].hop, segment_header.zones[0].bands) == (2048, 400)
    assert len(data) > 0.93 * 250 * len(true[0, 0]) / rate


def test_more_bytes_give_more():
    scores = [np.mean(code(song(), bitrate=bitrate)[1]) for bitrate in (0.7, 1.5, 6)]
    assert scores == sorted(set(scores))


def test_more_effort_gives_more(musdb_clip):
    stems = {name: stem[:100_000, 0] for name, stem in musdb_clip[0].items()}
    low, default = (np.mean(code(stems, 44100, bitrate=2, effort=effort)[1]) for effort in (0, 2))
    assert default > low + 0.02


def test_the_full_grid_loses_nothing():
    stems = dict(list(song(0.5, 8000).items())[:2])
    default, full = (np.mean(code(stems, 8000, bitrate=3, effort=effort)[1]) for effort in (2, 4))
    assert full > default - 0.05


@pytest.mark.usefixtures("short_segments")
def test_the_file_does_not_depend_on_threads_and_silent_stems_have_no_factors(monkeypatch):
    stems, files = song(3), []
    first, second = list(stems)[:2]
    stems[first][:20_000] = 0
    stems[second][:] = 0
    for threads in "13":
        monkeypatch.setenv("ISS_THREADS", threads)
        files.append(code(stems, bitrate=3, effort=2)[0])
    assert files[0] == files[1]
    silent = [[stem not in segment_header.active for stem in range(2)] for segment_header in segment_headers(files[0])]
    assert silent == [[True, True], [False, True], [False, True]]


@pytest.mark.usefixtures("short_segments")
def test_segments_with_nothing_to_separate_leave_their_bytes_to_the_rest():
    stems = song(3)
    for place, stem in enumerate(stems.values()):
        stem[: 33_500 if place else 17_000] = 0
    sizes = np.diff(read_container(code(stems, bitrate=3)[0]).offsets)
    assert sizes[:2].max() < 12
    assert sizes[2] > 900


@pytest.mark.parametrize("gain", [2.0**-40, 2.0**20])
def test_the_level_does_not_matter(gain):
    scaled = {name: stem * np.float32(gain) for name, stem in song().items()}
    assert np.mean(code(scaled, bitrate=3)[1]) == pytest.approx(np.mean(code(song(), bitrate=3)[1]), abs=0.1)


def test_a_weight_favours_its_stem():
    stems = song()
    plain = code(stems, bitrate=1.5)[1]
    worst = int(np.argmin(plain))
    assert code(stems, bitrate=1.5, weights={list(stems)[worst]: 30})[1][worst] > plain[worst] + 0.1


def test_a_target_is_met_with_no_more_bytes_than_a_budget_needs():
    data, scores = code(song(), bitrate=3)
    smaller, reached = code(song(), sdr=min(scores) - 0.3)
    assert min(reached) >= min(scores) - 0.3
    assert len(smaller) < len(data)


def test_a_target_beyond_any_mask_is_reported():
    with pytest.raises(IssError, match="ask for less"):
        code(song(0.5), sdr=60)


def test_a_hidden_source_takes_what_the_stems_lack():
    stems = song()
    mixture = sum(stems.values())
    whole = code(stems, bitrate=4)[1]
    stems.popitem()
    data, scores = code(stems, mixture=mixture, bitrate=4)
    assert Tool.HIDDEN in segment_headers(data)[0].tools
    assert np.mean(scores) > np.mean(whole[:-1]) - 0.5


@pytest.mark.parametrize("copies", [1, 3])
def test_one_stem_or_identical_ones_need_no_components(copies):
    stem = sum(song().values())
    data, scores = code({f"s{copy}": stem for copy in range(copies)}, bitrate=4)
    assert min(scores) > 80
    assert not any(segment_headers(data)[0].components[0])


def test_a_very_quiet_stem_is_not_drowned():
    stems = song()
    stems[next(iter(stems))] *= 1e-4
    scores = code(stems, bitrate=3)[1]
    assert scores[0] > -1
    assert min(scores[1:]) > 3


@pytest.mark.parametrize(("rate", "channels", "hop"), [(8000, 2, 512), (48_000, 1, 2048), (192_000, 2, 8192)])
def test_the_window_follows_the_sample_rate(rate, channels, hop):
    data, scores = code(song(0.6, rate, channels), rate, bitrate=8)
    assert segment_headers(data)[0].zones[0].hop == hop
    assert np.mean(scores) > 3


@pytest.mark.parametrize("length", [1, 7, 300])
def test_a_clip_shorter_than_a_window_still_adds_up(length):
    stems = {name: np.random.default_rng(seed).normal(size=length).astype(np.float32) for seed, name in enumerate("ab")}
    mixture = sum(stems.values())
    data = iss_codec.encode(stems, RATE, profile="paper", bitrate=1e5, effort=1).data
    np.testing.assert_allclose(sum(iss_codec.decode(mixture, RATE, data).values()), mixture, atol=1e-4)


def test_32_stems():
    time = np.arange(4000) / 8000
    stems = {f"s{n}": np.sin(2 * np.pi * 100 * (n + 1) * time).astype(np.float32) for n in range(32)}
    assert min(code(stems, 8000, bitrate=32)[1]) > 10


def test_stems_that_cancel_and_a_silent_song():
    stem = sum(song(0.5).values())
    assert code({"a": stem, "b": -stem}, bitrate=8)[1] == [0, 0]
    assert code({"a": 0 * stem, "b": 0 * stem}, bitrate=8)[1] == [None, None]
