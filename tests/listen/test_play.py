"""`iss play` with the real codec."""

import http.client
import os
import signal
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
import soundfile

from iss_codec.cli.main import main
from tests.folders import write_song


@pytest.fixture(scope="module")
def song(tmp_path_factory):
    folder = tmp_path_factory.mktemp("song")
    side, mixture = folder / "song.iss", folder / "song.flac"
    assert main(["encode", str(write_song(folder / "stems", ["kick", "low"])), "-o", str(side)]) == 0
    soundfile.write(mixture, *soundfile.read(folder / "song.mixture.wav"))
    return str(mixture), str(side)


def test_a_static_page_is_the_same_from_embedded_side_information_and_is_not_overwritten(song, tmp_path, capsys):
    tagged, first, second = str(tmp_path / "song.flac"), tmp_path / "first", tmp_path / "second"
    assert main(["embed", *song, "-o", tagged]) == 0
    assert main(["play", *song, "-o", str(first)]) == 0
    assert main(["play", tagged, "-o", str(second)]) == 0
    assert '"name":"kick"' in (first / "index.html").read_text(encoding="utf-8")
    for path in ("index.html", "audio/0000.js"):
        assert (first / path).read_bytes() == (second / path).read_bytes()
    assert main(["play", *song, "-o", str(first)]) == 1
    assert "add -f" in capsys.readouterr().err


def test_a_mixture_without_side_information_leaves_nothing(song, tmp_path, capsys):
    assert main(["play", song[0], "-o", str(tmp_path / "page")]) == 1
    assert capsys.readouterr().err.count("\n") == 1
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP])
def test_the_server_prints_its_address_and_cleans_up_when_stopped(song, tmp_path, ending):
    command = [sys.executable, "-m", "iss_codec", "play", *song, "--no-browser"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": str(tmp_path)}
    ) as play:
        try:
            address = urlsplit(play.stdout.readline().strip())
            assert address.hostname == "127.0.0.1"
            connection = http.client.HTTPConnection(address.netloc)
            connection.request("GET", "/")
            assert b'"name":"kick"' in connection.getresponse().read()
        finally:
            play.send_signal(ending)
    assert play.returncode == 0
    assert not any(tmp_path.iterdir())
