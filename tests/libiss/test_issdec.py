"""The issdec command, as it is built and under the sanitizers."""

import os
import resource
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from iss_codec.support.names import file_names
from tests.codec.format.files import side_file
from tests.conformance.vectors import FOLDER as VECTORS
from tests.conformance.vectors import NAMES, TOLERANCE, load
from tests.libiss.library import FOLDER, Song, built
from tests.programs import require, require_that
from tests.remix.test_format import RECIPES
from tests.remix.test_format import load as load_master

VECTOR = load("ear-stereo")


@pytest.fixture
def issdec(tmp_path, monkeypatch):
    """Runs it in a folder that holds mixture.wav and song.iss."""
    built("all")
    monkeypatch.chdir(tmp_path)
    write_inputs(VECTOR.mixture, VECTOR.rate, VECTOR.data)

    def run(*options, files=("mixture.wav", "song.iss", "out"), program=FOLDER / "issdec", **settings):
        return subprocess.run([program, *options, *files], capture_output=True, text=True, **settings)

    return run


@pytest.fixture(scope="module")
def sanitized():
    probe = [require("clang"), "-fsanitize=address,undefined", "-x", "c", "-", "-o", os.devnull]
    require_that(not subprocess.run(probe, input=b"int main;", capture_output=True).returncode, "clang's sanitizers")
    return built("build/sanitized")


def write_inputs(mixture, rate, data):
    soundfile.write("mixture.wav", mixture, rate, "FLOAT")
    Path("song.iss").write_bytes(data)


def stems_of(done):
    assert done.returncode == 0, done.stderr
    return np.array([soundfile.read(path, always_2d=True)[0].T for path in done.stdout.splitlines()])


def assert_refused(done, words, folder):
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1), done.stderr
    assert words in done.stderr
    assert not (folder / "out").exists()


@pytest.mark.parametrize("name", NAMES)
def test_each_vector_conforms_under_the_sanitizers(issdec, sanitized, name):
    vector = load(name)
    write_inputs(vector.mixture, vector.rate, vector.data)
    assert vector.error(stems_of(issdec(program=sanitized))) <= TOLERANCE


@pytest.mark.parametrize("name", RECIPES)
def test_each_master_conforms_under_the_sanitizers(issdec, sanitized, name):
    *inputs, expected = load_master(name)
    write_inputs(*inputs)
    assert np.abs(stems_of(issdec("--mastered", program=sanitized)) - expected).max() <= TOLERANCE


def test_no_damage_to_a_wav_header_upsets_the_sanitizers(issdec, sanitized, tmp_path):
    vector, random = load("example"), np.random.default_rng(0)
    write_inputs(vector.mixture, vector.rate, vector.data)
    for kind in ("WAV", "WAVEX", "RF64"):
        soundfile.write("mixture.wav", vector.mixture, vector.rate, "PCM_24", format=kind)
        sound = (tmp_path / "mixture.wav").read_bytes()
        for _ in range(12):
            damaged = np.frombuffer(sound, np.uint8).copy()
            damaged[random.integers(12, sound.index(b"data") + 8, 2)] = random.choice([0, 1, 128, 255], 2)
            damaged[: random.choice([random.integers(100), 999, 999, 999])].tofile("mixture.wav")
            done = issdec("-f", program=sanitized)
            assert done.returncode in (0, 1) and "Sanitizer" not in done.stderr, done.stderr


def test_it_writes_one_float_wav_for_each_stem(issdec):
    done = issdec(files=("mixture.wav", "song.iss", "deep/er/"))
    assert (done.stdout.split(), done.stderr) == ([f"deep/er/{name}.wav" for name in VECTOR.expected["names"]], "")
    info = soundfile.info(done.stdout.split()[0])
    assert (info.subtype, info.samplerate) == ("FLOAT", VECTOR.rate)
    assert len(list(Path("deep/er").iterdir())) == len(VECTOR.expected["names"])
    assert VECTOR.error(stems_of(done)) <= TOLERANCE


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
@pytest.mark.parametrize(("kind", "endian"), [("WAV", "FILE"), ("WAV", "BIG"), ("WAVEX", "FILE"), ("RF64", "FILE")])
def test_it_reads_the_usual_forms_of_wav(issdec, kind, endian, subtype):
    soundfile.write("mixture.wav", VECTOR.mixture, VECTOR.rate, subtype, endian, kind)
    assert np.array_equal(stems_of(issdec()), Song(VECTOR.data).give(soundfile.read("mixture.wav")[0]).stems())


@pytest.mark.parametrize("size", [bytes(4), b"\xff" * 4])
def test_it_reads_a_wav_that_was_written_to_a_pipe(issdec, tmp_path, size):
    head, tag, rest = (tmp_path / "mixture.wav").read_bytes().partition(b"data")
    (tmp_path / "mixture.wav").write_bytes(head + tag + size + rest[4:])
    assert VECTOR.error(stems_of(issdec())) <= TOLERANCE


def test_it_says_how_it_aligned_the_mixture(issdec):
    write_inputs(np.pad(VECTOR.mixture / 2, ((VECTOR.rate // 10, 0), (0, 0))), VECTOR.rate, VECTOR.data)
    done = issdec()
    assert "0.1000 s late and at -6.02 dB" in done.stderr
    assert VECTOR.error(2 * stems_of(done)[..., VECTOR.rate // 10 :]) < 1e-3


def test_names_become_the_files_that_iss_writes(issdec, tmp_path):
    names = [
        "../up",
        f"{tmp_path}/x",
        ".hidden",
        "a\nb",
        "a\0b",
        "Bass",
        "bass",
        "con",
        " ",
        "ü" * 100,
        "\x9b2J",
        "a:b",
    ]
    write_inputs(np.zeros(100), 8000, side_file(names=[name.encode() for name in names]))
    assert issdec().stdout.splitlines() == [f"out/{name}.wav" for name in file_names(names)]
    assert len(list(tmp_path.rglob("*.wav"))) == 1 + len(names)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (("none.wav", "song.iss"), "none.wav: No such file"),
        (("mixture.wav", "."), ".: it is a folder"),
        (("song.iss", "mixture.wav"), "song.iss: it is side information; name the mixture first"),
        (("mixture.wav", "mixture.wav"), "mixture.wav: this is not iss side information"),
        ((VECTORS / "stereo.mixture.flac", "song.iss"), "flac: it is not a WAV file; convert"),
        (("mixture.wav", VECTORS / "silence.iss"), "silence.iss: this side information belongs to a different mixture"),
    ],
)
def test_a_wrong_file_gets_one_line(issdec, tmp_path, files, words):
    assert_refused(issdec(files=(*files, "out")), words, tmp_path)


@pytest.mark.parametrize(
    ("samples", "subtype", "words"),
    [
        (np.zeros((0, 2)), "FLOAT", "no samples"),
        (np.zeros((9, 6)), "FLOAT", "neither mono nor stereo"),
        (np.zeros((9, 2)), "ULAW", "compressed"),
        (np.full((9, 2), np.nan), "FLOAT", "not a finite number"),
    ],
)
def test_a_mixture_that_cannot_serve_gets_one_line(issdec, tmp_path, samples, subtype, words):
    soundfile.write("mixture.wav", samples, VECTOR.rate, subtype)
    assert_refused(issdec(), words, tmp_path)


def test_damage_is_refused_or_salvaged(issdec, tmp_path):
    vector = load("ear-segments")
    write_inputs(vector.mixture, vector.rate, vector.data[:-1])
    assert_refused(issdec(), "song.iss: the side information is truncated", tmp_path)
    done = issdec("--salvage")
    assert "damaged" in done.stderr
    assert np.allclose(stems_of(done)[..., :15000], vector.decode()[..., :15000], atol=TOLERANCE)


def test_nothing_is_overwritten_without_f_and_never_an_input(issdec, tmp_path):
    *_, last = (tmp_path / "out" / f"{name}.wav" for name in VECTOR.expected["names"])
    last.parent.mkdir()
    last.write_text("mine")
    assert "add -f" in issdec().stderr
    assert (list(last.parent.iterdir()), last.read_text()) == ([last], "mine")
    (tmp_path / "mixture.wav").rename(last)
    assert "would replace this input" in issdec("-f", files=(last, "song.iss", "out")).stderr
    write_inputs(VECTOR.mixture, VECTOR.rate, VECTOR.data)
    assert VECTOR.error(stems_of(issdec("-f"))) <= TOLERANCE


def test_a_full_disk_leaves_nothing(issdec, tmp_path):
    done = issdec(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)))
    assert_refused(done, "make room", tmp_path)


def test_bad_usage_gets_the_usage(issdec):
    for done in (issdec("--fast"), issdec("more"), issdec(files=())):
        assert (done.returncode, done.stderr[:13]) == (2, "usage: issdec")
    assert "--mastered" in issdec("--help", files=()).stdout
