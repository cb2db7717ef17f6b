import subprocess

import numpy as np
import pytest
import soundfile
from scipy.signal import correlate

from iss_codec.metrics.peers import PEERS, code_stems
from iss_codec.metrics.sdr import sdr
from tests.programs import require


@pytest.mark.parametrize("peer", PEERS)
@pytest.mark.parametrize(("rate", "channels"), [(44_100, 2), (11_025, 1), (96_000, 1)])
def test_stems_come_back_aligned_to_the_sample(peer, rate, channels):
    time = np.arange(rate // 2) / rate
    sweep = 0.3 * np.hanning(len(time)) * np.sin(2 * np.pi * (200 + 3500 * time) * time)
    stems = np.tile(sweep, (1, channels, 1)).astype(np.float32)
    estimates, _ = code_stems(PEERS[peer], stems, rate, 96)
    assert correlate(estimates[0, 0], sweep).argmax() == len(sweep) - 1
    assert sdr(stems, estimates) > 18


@pytest.mark.parametrize("peer", PEERS)
@pytest.mark.parametrize(("length", "kbps"), [(1, 8), (3000, 1), (3000, 512)])
def test_tiny_clips_and_extreme_rates_are_coded(peer, length, kbps):
    stems = np.full((1, 1, length), 0.1, np.float32)
    estimates, size = code_stems(PEERS[peer], stems, 44_100, kbps)
    assert estimates.shape == stems.shape
    assert size > 50


def test_opus_agrees_with_opus_tools(musdb_clip, tmp_path):
    stems, rate = musdb_clip
    source, coded, back = tmp_path / "in.wav", tmp_path / "coded.opus", tmp_path / "out.wav"
    soundfile.write(source, stems["other"], rate, "FLOAT")
    subprocess.run([require("opusenc"), "--quiet", "--padding", "0", "--bitrate", "64", source, coded], check=True)
    subprocess.run([require("opusdec"), "--quiet", "--float", coded, back], check=True)
    stem = stems["other"].T
    estimates, size = code_stems(PEERS["opus"], stem[None], rate, 64)
    assert size == pytest.approx(coded.stat().st_size, rel=0.05)
    assert sdr(stem, estimates[0]) == pytest.approx(sdr(stem, soundfile.read(back)[0].T), abs=0.5)
