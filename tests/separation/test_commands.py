from pathlib import Path

import numpy as np
import pytest
import soundfile

from iss_codec.cli.main import main
from tests.separation.helpers import RATE, duet, models, sdr

SEPARATE = "separate mix.wav -o out --method "


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("mix.wav", sum(duet().values()), RATE, "FLOAT")
    Path("labels.txt").write_text("0\t2\tlow\n1\t3\thigh\n")
    Path("bad.csv").write_text("0,2,low\n1,soon,high\n")
    models()["high"].save("high.npz")


def files():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def test_train_and_separate(capsys):
    soundfile.write("a.flac", duet(seed=1)["low"], RATE)
    soundfile.write("b.wav", np.tile(duet(16_000, seed=2)["low"], (2, 1)).T, 16_000)
    assert main(["train", "a.flac", "b.wav", "-o", "low.npz"]) == 0
    assert main((SEPARATE + "hmm --model low.npz --model high.npz").split()) == 0
    assert capsys.readouterr() == ("low.npz\nout/low.wav\nout/high.wav\n", "")
    for name, source in duet().items():
        info = soundfile.info(f"out/{name}.wav")
        assert (info.subtype, info.samplerate, info.channels, info.frames) == ("FLOAT", RATE, 1, 3 * RATE)
        assert sdr(source, soundfile.read(f"out/{name}.wav")[0]) > 15


def test_blind_sources_are_numbered_and_sum_to_the_mixture():
    assert main((SEPARATE + "adaptive --sources 3").split()) == 0
    total = sum(soundfile.read(f"out/source{number}.wav")[0] for number in (1, 2, 3))
    np.testing.assert_allclose(total, soundfile.read("mix.wav")[0], atol=1e-6)


def test_names_stay_inside_the_folder():
    Path("labels.txt").write_text("0\t2\t../up\n1\t3\ta/b\n0\t3\ta:b\n")
    before = set(files())
    assert main((SEPARATE + "guided --activity labels.txt").split()) == 0
    assert set(files()) - before == {Path("out"), *(Path("out", f"{name}.wav") for name in ("_._up", "a_b", "a_b 2"))}


def test_nothing_is_overwritten_without_force(capsys):
    Path("out").mkdir()
    Path("out/high.wav").write_text("precious")
    before, command = files(), (SEPARATE + "guided --activity labels.txt").split()
    assert main(command) == 1 and "add -f" in capsys.readouterr().err
    assert files() == before
    assert main([*command, "-f"]) == 0 and soundfile.info("out/high.wav").frames == 3 * RATE


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (SEPARATE + "adaptive --model high.npz", "--model belongs to the method hmm, not adaptive"),
        (SEPARATE + "nmf2d --activity labels.txt", "--activity belongs to the method guided, not nmf2d"),
        (SEPARATE + "guided --activity labels.txt --sources 2", "--sources belongs to the method adaptive or nmf2d"),
        (SEPARATE + "guided", "needs --activity"),
        (SEPARATE + "guided --activity bad.csv", "bad.csv, row 2"),
        (SEPARATE + "guided --activity mix.wav", "mix.wav is not a text file"),
        (SEPARATE + "guided --activity gone.csv", "gone.csv: No such file"),
        (SEPARATE + "hmm", "needs --model"),
        (SEPARATE + "hmm --model high.npz", "one model for each"),
        (SEPARATE + "hmm --model high.npz --model mix.wav", "mix.wav is not a source model"),
        (SEPARATE + "adaptive --sources 0", "ask for 2 to 8"),
        ("separate labels.txt -o out --method adaptive", "labels.txt is not audio"),
        ("train mix.wav labels.txt -o out/new.npz", "labels.txt is not audio"),
        ("train mix.wav -o high.npz", "add -f"),
        ("train mix.wav -o mix.wav -f", "one of the inputs"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(capsys, command, message):
    before = files()
    assert main(command.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert files() == before
