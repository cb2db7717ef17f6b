import json
import os
import subprocess

import av
import numpy as np
import pytest
import soundfile

from iss_codec.audio.pcm import wav_header
from iss_codec.audio.read import open_audio
from iss_codec.audio.write import STEM_FORMATS, open_stem_writer, open_writer, write_wav
from iss_codec.ingest.song import open_song
from iss_codec.support.errors import IssError
from iss_codec.support.output import Outputs
from tests.audio.files import full_disk, samples_of, snr, tones
from tests.programs import require


def band(count=4, length=20_001, rate=44100, channels=2):
    return np.stack([tones(length, rate, channels, 200 + 130 * index) / 3 for index in range(count)])


def write_stems(folder, format, stems, rate=44100, names=None):
    names = names or list("abcdef"[: len(stems)])
    colours = [0x123456] + [None] * (len(stems) - 1)
    with (
        Outputs(overwrite=True) as outputs,
        open_stem_writer(outputs, folder, format, names, colours, rate, *stems.shape[1:], "Song") as writer,
    ):
        for start in range(0, stems.shape[2], 7777):
            block = stems[..., start : start + 7777]
            writer.write(block, block.sum(axis=0))
    return writer


def test_wav_is_exact_and_unclipped(tmp_path):
    write_wav(tmp_path / "a.wav", 10 * tones(), 48000)
    samples, rate = soundfile.read(tmp_path / "a.wav", dtype="float32")
    assert rate == 48000 and np.array_equal(samples.T, 10 * tones())


def test_wav_past_four_gigabytes_is_rf64(tmp_path):
    length, path = 600_000_000, tmp_path / "sparse.wav"
    with path.open("wb") as file:
        file.write(wav_header(96000, 2, length))
        file.seek(8 * (length - 1), os.SEEK_CUR)
        file.write(np.array([0.25, -3], "<f4").tobytes())
    assert soundfile.info(path).format == "RF64"
    with open_audio(path) as signal:
        assert signal.length == length and signal.read(length - 1, length).tolist() == [[0.25], [-3]]
    path.unlink()


def test_flac_takes_full_scale_and_refuses_more(tmp_path):
    with open_writer(tmp_path / "a.flac", "flac", 8000, 1, 3) as writer:
        writer.write(np.array([[-1, 0.3, 1]]))
        with pytest.raises(IssError, match=r"\+6.02 dBFS"):
            writer.write(np.array([[-2.0]]))
    np.testing.assert_allclose(samples_of(tmp_path / "a.flac"), [[-1, 0.3, 1]], atol=2**-23, rtol=0)


@pytest.mark.parametrize(("format", "decibels"), [("wav", 200), ("flac", 120)])
def test_one_file_per_stem_and_all_inside_the_folder(tmp_path, format, decibels):
    writer = write_stems(tmp_path / "out", format, band(3), names=["ベース", "../up", "..\\up"])
    assert [path.stem for path in writer.paths] == ["ベース", "_._up", "_._up 2"]
    assert set(tmp_path.rglob("*")) == {tmp_path / "out", *writer.paths}
    assert len(writer.notes) == 2
    assert snr(band(3), np.stack([samples_of(path) for path in writer.paths])) > decibels


def test_flac_stems_are_turned_down_together_instead_of_clipped(tmp_path):
    stems = band(2)
    stems[1, 0, 19_000] = -2
    writer = write_stems(tmp_path, "flac", stems)
    assert "b peaks at +6.02 dBFS" in writer.notes[0] and "6.1 dB quieter" in writer.notes[0]
    assert snr(stems * 10 ** (-6.1 / 20), np.stack([samples_of(path) for path in writer.paths])) > 110


@pytest.mark.parametrize(
    ("count", "channels", "rate", "stored_rate"),
    [(4, 2, 44100, 44100), (4, 2, 88200, 44100), (2, 1, 192000, 48000), (6, 2, 8000, 8000)],
)
def test_stem_file_has_what_mixxx_requires(tmp_path, count, channels, rate, stored_rate):
    (path,) = write_stems(tmp_path, "stem.mp4", band(count, rate // 2, rate, channels), rate).paths
    assert path.name == "Song.stem.mp4"
    with av.open(path) as file:
        streams = [(each.name, each.channels, each.rate) for each in (stream.codec_context for stream in file.streams)]
        assert streams == [("aac", 2, stored_rate)] * 5
        assert [bool(stream.disposition & av.stream.Disposition.default) for stream in file.streams] == [1, 0, 0, 0, 0]
    data = path.read_bytes()
    manifest = json.loads(data[data.rindex(b"stem{") + 4 :])
    assert manifest["version"] == 1 and manifest["stems"][0] == {"name": "a", "color": "#123456"}

    stems = np.broadcast_to(band(count, stored_rate // 2, stored_rate, channels), (count, 2, stored_rate // 2))
    with open_song([path]) as song:
        assert song.names == ["a", "b", *{2: ["Empty", "Empty 2"], 4: ["c", "d"], 6: ["c", "d + e + f"]}[count]]
        read = np.stack([signal.read(0, signal.length) for signal in (song.mixture, *song.stems)])
    expected = [part.sum(axis=0) for part in (stems, stems[:1], stems[1:2], stems[2:3], stems[3:])]
    assert snr(np.stack(expected), read) > 25


def test_stem_file_is_turned_down_to_fit_its_master(tmp_path):
    writer = write_stems(tmp_path, "stem.mp4", 8 * band())
    assert "the master peaks at" in writer.notes[0]
    master = band().sum(axis=0)
    assert snr(master / np.abs(master).max(), samples_of(writer.paths[0])) > 25


@pytest.mark.parametrize("format", STEM_FORMATS)
def test_ffprobe_accepts_every_format(tmp_path, format):
    path = write_stems(tmp_path, format, band()).paths[0]
    result = subprocess.run([require("ffprobe"), "-v", "warning", "-count_frames", path], capture_output=True)
    assert (result.returncode, result.stderr) == (0, b"")


@pytest.mark.parametrize("format", STEM_FORMATS)
@pytest.mark.parametrize("room", [0, 0.5, 0.999])
def test_a_full_disk_is_one_error_and_harms_nothing(tmp_path, capfd, format, room):
    paths = write_stems(tmp_path, format, band(), names=list("abcd")).paths
    before = {path: path.read_bytes() for path in paths}
    with pytest.raises((OSError, IssError)) as caught, full_disk(int(room * max(map(len, before.values())))):
        write_stems(tmp_path, format, band())
    assert str(tmp_path) in str(caught.value) and ".iss-" not in str(caught.value)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert not capfd.readouterr().err


@pytest.mark.parametrize("missing", [1, 200, 20_000])
def test_flac_notices_a_failure_in_its_last_bytes(tmp_path, missing):
    def write():
        with open_writer(tmp_path / "a.flac", "flac", 44100, 2, 20_000) as writer:
            writer.write(tones())

    write()
    with pytest.raises(OSError, match="a.flac"), full_disk((tmp_path / "a.flac").stat().st_size - missing):
        write()


@pytest.mark.parametrize("format", STEM_FORMATS)
def test_an_interruption_leaves_nothing(tmp_path, format):
    with (
        pytest.raises(KeyboardInterrupt),
        Outputs(overwrite=False) as outputs,
        open_stem_writer(outputs, tmp_path / "out", format, ["a"], [None], 44100, 2, 99_999, "Song") as writer,
    ):
        writer.write(band(1), band(1)[0])
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())
