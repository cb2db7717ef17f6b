"""Folders that release 1.0.0 wrote. It had no --tune and aimed at SDR. The digests are from its resume manifests."""

import hashlib
import json

import pytest

from iss_codec.catalogue.manifest import digest
from iss_codec.catalogue.workers import Failure
from iss_codec.cli.main import main
from tests.folders import write_song

RD = "74ab0e6ea90bb8695f9c9727276ff5729676996c35d80e284c51e826601bbb0e"
BATCH = "a86a1d0158a247e0392a479d780836f93a15f78040a72d86c188ac683060831e"
BATCH_WITH_FLOOR = "0bb9f1f915628030c6f98376679d4e08795799c8ae1e75b3b9432585e442eb43"


@pytest.fixture
def rerun(tmp_path, monkeypatch):
    """Run a command over its old output, and return how many songs it has set to work on."""
    song, out, started = write_song(tmp_path / "song", seconds=0.5), tmp_path / "out", []

    def work(tasks, jobs):
        started.extend(tasks)
        yield 0, Failure("stopped")

    monkeypatch.setattr("iss_codec.cli.batch.run_locally", work)

    def run(command, settings, *options):
        path = {"rd": "songs/song.js", "batch": "song.iss"}[command]
        files = {path: hashlib.sha256(b"old").hexdigest()}
        entry = {"version": 1, "settings": settings, "source": str(song), "key": "0", "files": files, "result": {}}
        for name, text in ((path, "old"), (f".iss/{command}-{digest('song')[:24]}.json", json.dumps(entry))):
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            (out / name).write_text(text)
        main([command, str(song), "-o", str(out), *options])
        return len(started)

    return run


@pytest.mark.parametrize(("command", "settings"), [("rd", RD), ("batch", BATCH)])
def test_the_old_tuning_is_named_and_then_redone_without_force(rerun, command, settings, capsys):
    assert rerun(command, settings) == 0
    assert "was made with --tune sdr" in capsys.readouterr().err
    assert rerun(command, settings, "--tune", "sdr") == 1


def test_a_floor_on_sdr_means_what_it_did(rerun):
    assert rerun("batch", BATCH_WITH_FLOOR, "--sdr", "20") == 1
