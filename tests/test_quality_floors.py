"""Absolute floors on the default mode's quality, at its default effort, by several measures.

Each limit lies a little on the bad side of what the encoder reaches. Tighten it when the encoder improves.
"""

import json
from contextlib import redirect_stdout
from io import StringIO

import numpy as np
import pytest
from scipy.signal import stft

import iss_codec
from iss_codec.cli.main import main
from tests.folders import write_stems
from tests.genres import ONSETS, RATE, percussive_song, tonal_song
from tests.metrics.libraries import needs_zimtohrli
from tests.songs import mix, scores

LIMITS = {
    "musdb": {"mushra": 57, "score": 4.2, "worst score": 3.9, "sdr": 15.7, "worst sdr": 13.1, "nmr": -3.5},
    "tonal": {"mushra": 67, "score": 4.62, "worst score": 4.5, "sdr": 22.0, "worst sdr": 20.0, "nmr": -7.0},
    "percussive": {"mushra": 82, "score": 4.72, "worst score": 4.6, "sdr": 22.0, "worst sdr": 13.4, "nmr": -8.0},
}
"""Each is a mean over the stems, or the worst stem's figure. The last is a ceiling."""
MOST_HOLES = 0.005
MOST_PRE_ECHO_DB = -44
KBPS_PER_STEM = {"musdb": 8, "tonal": 4, "percussive": 4}
"""At the default of 8 the synthetic songs score so near 5 that a loss would not show."""

every_song = pytest.mark.parametrize("name", LIMITS)


@pytest.fixture(scope="module")
def coded(musdb_clip):
    """{song: (stems, decoded stems)}."""
    found = {}
    for name, stems in {"musdb": musdb_clip[0], "tonal": tonal_song(), "percussive": percussive_song()}.items():
        bitrate, mixture = KBPS_PER_STEM[name] * len(stems), mix(stems)
        data = iss_codec.encode(stems, RATE, bitrate=bitrate).data
        assert 8 * len(data) <= 1000 * bitrate * len(mixture) / RATE
        found[name] = stems, iss_codec.decode(mixture, RATE, data)
    return found


@pytest.fixture(scope="module")
def evaluated(coded, tmp_path_factory):
    """{song: what `iss eval --json` prints}."""
    found = {}
    for name, pair in coded.items():
        channels_first = ({stem: samples.T for stem, samples in stems.items()} for stems in pair)
        folders = [str(write_stems(tmp_path_factory.mktemp(name), stems, RATE)) for stems in channels_first]
        with redirect_stdout(StringIO()) as printed:
            assert main(["eval", *folders, "--json"]) == 0
        found[name] = json.loads(printed.getvalue())
    return found


def cell_powers(samples):
    """Return the power [bands, frames] in third octaves from 200 Hz to 16 kHz, and frames of 46 ms."""
    hertz, _, spectra = stft(samples.T, RATE, nperseg=2048)
    edges = np.searchsorted(hertz, 200 * 2 ** (np.arange(20) / 3))
    return np.add.reduceat(np.sum(np.abs(spectra) ** 2, axis=0), edges)[:-1]


def hole_share(reference, estimate):
    """Return the share of the cells within 50 dB of the loudest that lose more than 6 dB."""
    true, decoded = cell_powers(reference), cell_powers(estimate)
    return np.mean((decoded < true / 4)[true > 1e-5 * true.max()])


@needs_zimtohrli
@every_song
def test_the_predicted_listening_score(evaluated, name):
    assert evaluated[name]["mean"]["zimtohrli"] > LIMITS[name]["score"]
    assert evaluated[name]["overall"]["worst_stem"] > LIMITS[name]["worst score"]


@every_song
def test_the_predicted_mushra_score(evaluated, name):
    assert evaluated[name]["mean"]["mushra"] > LIMITS[name]["mushra"]


@every_song
def test_the_noise_to_mask_ratio(evaluated, name):
    assert evaluated[name]["mean"]["nmr"] < LIMITS[name]["nmr"]


@every_song
def test_the_sdr(coded, name):
    found = scores(*coded[name])
    assert found.mean() > LIMITS[name]["sdr"]
    assert found.min() > LIMITS[name]["worst sdr"]


@every_song
def test_the_spectrum_has_few_holes(coded, name):
    stems, decoded = coded[name]
    assert np.mean([hole_share(stems[stem], decoded[stem]) for stem in stems]) < MOST_HOLES


def test_drums_do_not_sound_ahead_of_their_hits(coded):
    """The energy from 25 to 5 ms before the hits is compared with that of their first 20 ms."""
    stems, decoded = coded["percussive"]
    ahead, hits = (ONSETS[:, None] + np.arange(RATE // 50) + shift for shift in (-RATE // 40, 0))
    assert 10 * np.log10(np.sum(decoded["drums"][ahead] ** 2) / np.sum(stems["drums"][hits] ** 2)) < MOST_PRE_ECHO_DB
