import json
import os
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from iss_codec.api import file_encoding as jobs
from iss_codec.audio.pcm import WavWriter
from iss_codec.cli.console import parse_pairs
from iss_codec.cli.main import COMMANDS, main
from iss_codec.codec import encode as song_encoder
from tests.programs import require
from tests.songs import RATE, mix, sdr, song

STEMS = song(4)


def read(path):
    return soundfile.read(path, always_2d=True)[0]


def tree(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A folder with stems/, song.iss in four segments, song.mixture.wav and the decoded whole/."""
    folder = tmp_path_factory.mktemp("codec")
    (folder / "stems").mkdir()
    for name, stem in STEMS.items():
        soundfile.write(folder / "stems" / f"{name}.wav", stem, RATE, "FLOAT")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(song_encoder, "LONGEST_SEGMENT", 16384)
        assert main(["encode", "stems", "-o", "song.iss", "--effort", "0", "--verify"]) == 0
        assert main(["decode", "song.mixture.wav", "song.iss", "-o", "whole"]) == 0
    return folder


@pytest.fixture
def iss(files, tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder. @name is one of `files`."""
    monkeypatch.chdir(tmp_path)

    def run(command):
        capsys.readouterr()
        status = main([str(files / word[1:]) if word[0] == "@" else word for word in command.split()])
        return status, *capsys.readouterr()

    return run


def test_encode_reports_what_decode_delivers(iss, tmp_path):
    status, out, err = iss("encode @stems -o a.iss --bitrate 16 --effort 0")
    assert status == 0
    assert f"{(tmp_path / 'a.iss').stat().st_size:,} bytes" in out
    assert "a.mixture.wav" in err
    np.testing.assert_array_equal(read("a.mixture.wav"), mix(STEMS))
    assert iss("decode a.mixture.wav a.iss -o out")[0] == 0
    for name, stem in STEMS.items():
        assert f"{name:6}  {sdr(stem, read(f'out/{name}.wav')):6.2f} dB" in out


def test_only_and_a_range(iss, files, tmp_path):
    assert iss("decode @song.mixture.wav @song.iss -o out --only Bass,keys --start 1.5 --duration 1")[0] == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["bass.wav", "keys.wav"]
    np.testing.assert_array_equal(read("out/bass.wav"), read(files / "whole/bass.wav")[24000:40000])


@pytest.mark.parametrize(("output", "path"), [("k.wav", "k.wav"), ("k.flac", "k.flac"), ("out", "out/remix.wav")])
def test_remix_writes_one_file(iss, files, output, path):
    assert iss(f"decode @song.mixture.wav @song.iss --remix vocals=off,drums=-6 -o {output}")[:2] == (0, f"{path}\n")
    gains = {"drums": 10 ** (-6 / 20), "bass": 1, "keys": 1}
    expected = sum(gain * read(files / f"whole/{name}.wav") for name, gain in gains.items())
    np.testing.assert_allclose(read(path), expected, atol=1e-6)


def test_names_in_pairs_may_hold_any_text():
    found = parse_pairs(["lead, left=-3 dB, =1+1=off", "é=+2.5"], "--remix", "a=1")
    assert found == {"lead, left": -3, "=1+1": -np.inf, "é": 2.5}


def test_info(iss, files):
    assert json.loads(iss("info @song.iss --json")[1])["bytes"] == (files / "song.iss").stat().st_size
    assert all(word in iss("info @song.iss")[1] for word in (*STEMS, "waveform", "16000 Hz"))


@pytest.mark.parametrize("damage", ["flip", "cut"])
def test_salvage_keeps_the_intact_segments_and_names_the_rest(iss, files, tmp_path, damage):
    data = bytearray((files / "song.iss").read_bytes())
    data[-20] ^= 1
    (tmp_path / "bad.iss").write_bytes(data if damage == "flip" else data[:-30])
    status, _, err = iss("decode @song.mixture.wav bad.iss -o out")
    assert status == 1
    assert {"flip": "corrupt", "cut": "truncated"}[damage] in err
    assert "--salvage" in err
    status, _, err = iss("decode @song.mixture.wav bad.iss -o out --salvage")
    assert status == 0
    assert "lost 3.07 s to 4.00 s" in err
    np.testing.assert_array_equal(read("out/bass.wav")[:48000], read(files / "whole/bass.wav")[:48000])


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("encode nowhere -o a.iss", "nowhere"),
        ("encode @stems -o @song.iss", "song.iss already exists"),
        ("encode @stems -o @stems/bass.wav -f", "one of the inputs"),
        ("encode @stems -o new/a.iss --bitrate 0.01", "the lowest possible is"),
        ("encode @stems -o a.iss --weight vocals", "vocals=4"),
        ("decode @song.mixture.wav nowhere.iss -o out", "nowhere.iss"),
        ("decode @song.mixture.wav @stems/bass.wav -o out", "bass.wav is audio with no side information"),
        ("decode @song.iss @song.mixture.wav -o out", "name the mixture first"),
        ("decode @stems/keys.wav @song.iss -o out", "this side information belongs to a different mixture"),
        ("decode @song.mixture.wav @song.iss -o @whole", "already exists"),
        ("decode @song.mixture.wav @song.iss -o out --only kazoo", "choose from bass, drums"),
        ("decode @song.mixture.wav @song.iss -o out --start 99", "lasts 4.00 s"),
        ("decode @song.mixture.wav @song.iss -o out --duration nan", "duration"),
        ("decode @song.mixture.wav @song.iss -o k.aiff --remix bass=0", "end its name in .wav"),
        ("info @stems", "stems"),
    ],
)
def test_a_refusal_is_one_line_and_changes_nothing(iss, files, tmp_path, command, words):
    before = tree(files)
    status, out, err = iss(command)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert words in err
    assert (tree(files), tree(tmp_path)) == (before, {})


@pytest.mark.parametrize(("error", "expected"), [(KeyboardInterrupt(), 130), (OSError(28, "No space left"), 1)])
def test_a_failure_while_writing_harms_no_older_file(iss, files, monkeypatch, error, expected):
    def fail(*_):
        raise error

    before = tree(files)
    monkeypatch.setattr(WavWriter, "write", fail)
    status, _, err = iss("decode @song.mixture.wav @song.iss -o @whole -f")
    assert (status, err.count("\n"), tree(files)) == (expected, 1, before)


def test_verify_catches_a_mixture_that_was_written_wrongly(iss, tmp_path, monkeypatch):
    noisy = mix(STEMS) + 1e-3 * np.random.default_rng(0).standard_normal((4 * RATE, 2))
    monkeypatch.setattr(jobs, "_write_sum", lambda path, _: soundfile.write(path, noisy, RATE, "FLOAT"))
    status, _, err = iss("encode @stems -o a.iss --effort 0 --verify")
    assert (status, tree(tmp_path)) == (1, {})
    assert "does not decode as it should" in err


def test_a_lossy_mixture_holds_its_sdr_and_ships_as_one_file(iss, files):
    subprocess.run([require("ffmpeg"), "-v", "error", "-i", files / "song.mixture.wav", "mix.mp3"], check=True)
    assert iss("encode @stems --mixture mix.mp3 --sdr 30 --effort 0 -o a.iss")[0] == 0
    assert iss("embed mix.mp3 a.iss -o shipped.mp3")[0] == 0
    assert iss("decode shipped.mp3 -o out")[0] == 0
    assert min(sdr(stem, read(f"out/{name}.wav")) for name, stem in STEMS.items()) >= 30


def test_demo_prints_each_stem_and_can_keep_its_files(iss, tmp_path):
    status, out, _ = iss("demo -o demo")
    assert (status, out.count("dB SDR")) == (0, 4)
    assert len(list((tmp_path / "demo/decoded").iterdir())) == 4


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_with_an_example(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert capsys.readouterr().out.count(f"iss {command}") >= 2


def test_the_package_runs_as_a_module():
    done = subprocess.run([sys.executable, "-m", "iss_codec", "decode"], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)


def test_names_in_any_script_survive_an_ascii_locale(tmp_path):
    (tmp_path / "stems").mkdir()
    for name, stem in (("ベース", STEMS["bass"]), ("voix é", STEMS["vocals"])):
        soundfile.write(tmp_path / "stems" / f"{name}.wav", stem[:8000], RATE)
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    for command in ("encode stems --weight ベース=2 -o a.iss", "decode a.mixture.wav a.iss -o out"):
        subprocess.run([sys.executable, "-m", "iss_codec", *command.split()], cwd=tmp_path, env=environment, check=True)
    assert sorted(path.stem for path in (tmp_path / "out").iterdir()) == ["voix é", "ベース"]
