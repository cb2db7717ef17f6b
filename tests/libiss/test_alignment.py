"""libiss recognises the changed mixtures that iss does, and refuses the others."""

import numpy as np
import pytest
import soxr

import iss_codec
from iss_codec.alignment.fingerprint import MIN_SIZE, make_fingerprint
from iss_codec.audio.read import read_audio
from tests.alignment import test_presence as presence
from tests.alignment.test_align import AUDIO, ODD, RATE, SHORT, decibels, noise, shifted, signal, song
from tests.audio.files import compress
from tests.codec.format.files import payload, side_file
from tests.libiss.library import Refusal, Song
from tests.songs import mix, sdr
from tests.songs import song as stems_of


def opened(original, rate=RATE, fingerprint=None, stems=1):
    """A song with silent stems, of which only the fingerprint matters."""
    channels, length = original.shape
    fingerprint = fingerprint or make_fingerprint(signal(original, rate), MIN_SIZE)
    payloads = [payload(components=[None] * stems)] * -(-length // 16384)
    return Song(side_file(payloads, rate=rate, channels=channels, stems=stems, length=length, fingerprint=fingerprint))


@pytest.mark.parametrize("kind", AUDIO | SHORT | ODD)
def test_an_unchanged_mixture_is_taken_as_it_is(kind):
    original = (AUDIO | SHORT | ODD)[kind]()
    dither, decoder = np.random.default_rng(0).triangular(-1, 0, 1, original.shape), opened(original)
    for saved in (original, np.rint(original * 2**23) / 2**23, np.rint(original * 2**15 + dither) / 2**15):
        decoder.give(saved.T)
        assert (decoder.delay(), decoder.gain(), decoder.mixture_differs()) == (0, 1, 0)


@pytest.mark.parametrize("kind", AUDIO)
def test_delay_and_gain_are_found(kind):
    decoder = opened(original := AUDIO[kind]())
    for delay, gain in ((0, 0.5), (1, 1), (88200, -1), (-88200, 1.003), (-12345, -3.7)):
        decoder.give(gain * shifted(original, delay).T)
        assert decoder.delay() == delay
        assert abs(decibels(decoder.gain() / gain)) < 0.01


@pytest.mark.parametrize("kind", ["song", "loop", "bass", "clicks", "silent intro"])
def test_a_changed_end_does_not_mislead(kind):
    decoder = opened(original := AUDIO[kind]())
    for delay, tail in ((0, 22050), (0, -7000), (1, -1), (22050, -22050), (44100, 30000)):
        given = np.pad(original, ((0, 0), (delay, max(tail, 0))))[:, : original.shape[1] + delay + tail]
        assert decoder.give(given.T).delay() == delay


@pytest.mark.parametrize("kind", ["song", "loop", "bass", "quiet"])
def test_a_lead_in_at_another_rate_is_found_to_a_fraction_of_a_sample(kind):
    decoder = opened(original := AUDIO[kind]())
    for rate, delay in ((48000, 0), (48000, 12347), (8000, -1001), (96000, 5)):
        decoder.give(shifted(soxr.resample(original.T, RATE, rate).T, delay).T, rate)
        assert decoder.delay() == pytest.approx(delay * RATE / rate, abs=0.1)
        assert abs(decibels(decoder.gain())) < 0.02


@pytest.mark.parametrize(
    ("name", "options", "codec_delay"), [("a.mp3", {"write_xing": "0"}, 1105), ("a.aac", {}, 1024), ("a.opus", {}, 0)]
)
@pytest.mark.parametrize("kind", ["real", "loop"])
def test_lossy_copies_are_found_to_the_sample(tmp_path, musdb_clip, kind, name, options, codec_delay):
    original = 0.5 * sum(musdb_clip[0].values()).T if kind == "real" else AUDIO[kind]()
    rate = 48000 if name == "a.opus" else RATE
    source = soxr.resample(shifted(original, 4410).T, RATE, rate).T
    copy, rate = read_audio(compress(tmp_path / name, source, rate, 256_000, **options))
    decoder = opened(original).give(copy.T, rate)
    assert (decoder.delay(), decoder.mixture_differs()) == (4410 + codec_delay, 0)
    assert abs(decibels(decoder.gain())) < 0.05


def test_other_audio_is_refused(musdb_clip):
    stems = [stem.T for stem in musdb_clip[0].values()]
    real = sum(stems)
    pairs = [(real, wrong) for wrong in (*stems, song(), real[:, ::-1], real[:, :RATE], 0 * real)]
    pairs += [(song(), song(1)), (noise(1000), noise(1000, 1)), (0 * song(), song() * 1e-4)]
    for original, wrong in pairs:
        with pytest.raises(Refusal, match="wrong-mixture"):
            opened(original).give(wrong.T)


def test_the_instrumental_version_is_told_by_its_stem():
    decoder = opened(presence.MIXTURE, presence.RATE, presence.DATA, len(presence.STEMS))
    assert not decoder.give(0.1 * presence.MIXTURE.T).mixture_differs()
    assert decoder.give((presence.MIXTURE - presence.STEMS["vocals"]).T).mixture_differs()
    assert [decoder.stem_differs(stem) for stem in range(4)] == [-(name == "vocals") for name in presence.STEMS]


@pytest.mark.parametrize("size", [0, 13, 35, 257])
def test_a_fingerprint_of_another_size_is_corrupt(size):
    mark = make_fingerprint(signal(noise(100, channels=1), 8000), MIN_SIZE)
    with pytest.raises(Refusal, match="corrupt"):
        Song(side_file(fingerprint=mark.ljust(size, b"\0")[:size])).give(noise(100, channels=1).T)


@pytest.mark.parametrize(("channels", "given_channels"), [(2, 2), (2, 1), (1, 2)])
@pytest.mark.parametrize(("rate", "least_db"), [(RATE, 70), (48000, 30)])
def test_the_stems_follow_the_copy_as_they_do_in_python(channels, given_channels, rate, least_db):
    """Two resamplers differ just under the Nyquist frequency, where synthesised drums have much of their power."""
    stems = stems_of(1.0, channels, rate=RATE)
    data = iss_codec.encode(stems, RATE, effort=0).data
    copy = -0.5 * np.pad(soxr.resample(mix(stems), RATE, rate), ((777, 100), (0, 0)))
    if given_channels != channels:
        copy = copy.mean(axis=1, keepdims=True).repeat(given_channels, axis=1)
    found = Song(data).give(copy, rate).stems()
    assert sdr([stem.T for stem in iss_codec.decode(copy, rate, data).values()], found) > least_db
