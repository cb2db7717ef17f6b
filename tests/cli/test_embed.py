import numpy as np
import pytest

from iss_codec.audio.embedding import extract
from iss_codec.cli.main import main
from iss_codec.synthetic import synthesise_song
from tests.audio.files import compress, samples_of, save

RATE = 32000


def iss(*arguments):
    return main([str(argument) for argument in arguments])


@pytest.fixture(scope="module")
def song(tmp_path_factory):
    folder = tmp_path_factory.mktemp("song")
    stems = synthesise_song(2, RATE)
    for name, stem in stems.items():
        save(folder / "stems" / f"{name}.wav", stem, RATE, subtype="FLOAT")
    assert iss("encode", folder / "stems", "-o", folder / "song.iss", "--effort", 1) == 0
    for name in ("mix.flac", "mix.wav"):
        save(folder / name, sum(stems.values()), RATE)
    compress(folder / "mix.mp3", sum(stems.values()), RATE)
    save(folder / "other.flac", sum(synthesise_song(2, RATE, seed=1).values()), RATE)
    data = bytearray((folder / "song.iss").read_bytes())
    data[-20] ^= 1
    (folder / "corrupt.iss").write_bytes(data)
    return folder


@pytest.mark.parametrize("name", ["mix.flac", "mix.mp3"])
def test_the_result_decodes_alone(song, tmp_path, name):
    assert iss("embed", song / name, song / "song.iss", "-o", tmp_path / name) == 0
    assert extract(tmp_path / name) == (song / "song.iss").read_bytes()
    assert iss("decode", tmp_path / name, "-o", tmp_path / "alone") == 0
    assert iss("decode", song / name, song / "song.iss", "-o", tmp_path / "pair") == 0
    assert np.array_equal(samples_of(tmp_path / "alone/bass.wav"), samples_of(tmp_path / "pair/bass.wav"))


@pytest.mark.parametrize(
    ("mixture", "side", "output", "message"),
    [
        ("other.flac", "song.iss", "out.flac", "belongs to a different mixture"),
        ("mix.flac", "corrupt.iss", "out.flac", "corrupt.iss"),
        ("mix.flac", "mix.wav", "out.flac", "mix.wav"),
        ("mix.wav", "song.iss", "out.wav", "convert it to FLAC"),
        ("mix.flac", "song.iss", "out.mp3", "end its name in .flac"),
        ("missing.flac", "song.iss", "out.flac", "missing.flac"),
    ],
)
def test_refusals_are_one_line_and_leave_nothing(song, tmp_path, capsys, mixture, side, output, message):
    assert iss("embed", song / mixture, song / side, "-o", tmp_path / "new" / output) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())


def test_the_mixture_is_never_overwritten(song, capsys):
    assert iss("embed", song / "mix.flac", song / "song.iss", "-o", song / "mix.flac", "-f") == 1
    assert "one of the inputs" in capsys.readouterr().err
    assert extract(song / "mix.flac") is None
