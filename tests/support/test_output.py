import errno
import os
from pathlib import Path

import pytest

from iss_codec.support.errors import IssError
from iss_codec.support.output import Outputs


def tree(root):
    return {str(path.relative_to(root)): path.is_dir() or path.read_text() for path in root.rglob("*")}


@pytest.fixture
def old(tmp_path):
    (tmp_path / "old.wav").write_text("old")
    return tmp_path / "old.wav"


def test_files_appear_together_at_the_end(tmp_path, old):
    with Outputs(overwrite=True) as outputs:
        for final in (old, tmp_path / "a/b/new.wav"):
            temporary = outputs.stage(final)
            assert temporary.suffix == ".wav"
            temporary.write_text("new")
        assert old.read_text() == "old" and not (tmp_path / "a/b/new.wav").exists()
    assert tree(tmp_path) == {"old.wav": "new", "a": True, "a/b": True, "a/b/new.wav": "new"}


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError, IssError])
def test_failure_leaves_everything_as_it_was(tmp_path, old, error):
    with pytest.raises(error), Outputs(overwrite=True) as outputs:
        outputs.stage(old).write_text("new")
        outputs.stage(tmp_path / "a/b/new.wav").write_text("new")
        raise error
    assert tree(tmp_path) == {"old.wav": "old"}


@pytest.mark.parametrize("failing_move", range(4))
def test_interruption_while_moving_is_undone(tmp_path, old, monkeypatch, failing_move):
    moves, replace = iter(range(99)), Path.replace

    def interrupted(path, target):
        replace(path, target)
        if next(moves) == failing_move:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt), Outputs(overwrite=True) as outputs:
        for final in (tmp_path / "first", old, tmp_path / "last"):
            outputs.stage(final).write_text("new")
    assert tree(tmp_path) == {"old.wav": "old"}


def test_refusals(tmp_path, old):
    (tmp_path / "link").symlink_to(old)
    for outputs, final, message in [
        (Outputs(False), old, "already exists; add -f"),
        (Outputs(True, protect=[tmp_path / "link"]), old, "one of the inputs"),
        (Outputs(True), tmp_path, "is a folder"),
        (Outputs(True), old / "inside", "old.wav is not a folder"),
    ]:
        with pytest.raises(IssError, match=message), outputs:
            outputs.stage(final)
    with pytest.raises(IssError, match="twice"), Outputs(True) as outputs:
        outputs.stage(tmp_path / "new")
        outputs.stage(tmp_path / "new")
    assert tree(tmp_path) == {"old.wav": "old", "link": "old"}


def test_a_pipe_is_never_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(IssError, match="device"), Outputs(True) as outputs:
        outputs.stage(tmp_path / "pipe")


def test_an_input_is_protected_behind_a_folder_that_does_not_exist_yet(tmp_path, old):
    with pytest.raises(IssError, match="one of the inputs"), Outputs(True, [old]) as outputs:
        outputs.stage(tmp_path / "new/../old.wav").write_text("new")
    assert tree(tmp_path) == {"old.wav": "old"}


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    with pytest.raises(IssError, match="already exists"), Outputs(False) as outputs:
        outputs.stage(tmp_path / "file").write_text("ours")
        (tmp_path / "file").write_text("theirs")
    assert tree(tmp_path) == {"file": "theirs"}


def test_a_link_is_replaced_and_not_followed(tmp_path, old):
    (tmp_path / "link").symlink_to(old)
    with Outputs(True) as outputs:
        outputs.stage(tmp_path / "link").write_text("new")
    assert tree(tmp_path) == {"old.wav": "old", "link": "new"}


def test_system_errors_name_the_final_file(tmp_path):
    with pytest.raises(OSError) as caught, Outputs(False) as outputs:
        raise OSError(errno.ENOSPC, "full", str(outputs.stage(tmp_path / "song.iss")))
    assert caught.value.filename == str(tmp_path / "song.iss")
