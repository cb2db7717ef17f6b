import io
import os
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from iss_codec.audio import piped
from iss_codec.support.errors import IssError
from tests.audio.files import compress, samples_of, save, tones


def feed(monkeypatch, data):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.mp3", "a.m4a"])
def test_standard_input_reads_as_the_file_does_and_leaves_nothing(tmp_path, monkeypatch, name):
    path = (save if name in ("a.wav", "a.flac") else compress)(tmp_path / name, tones())
    feed(monkeypatch, path.read_bytes())
    with piped.as_file(Path("-")) as copy:
        assert np.array_equal(samples_of(copy), samples_of(path))
    assert not copy.parent.exists()


def test_a_named_pipe(tmp_path):
    path = save(tmp_path / "a.wav")
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[path.read_bytes()], daemon=True).start()
    with piped.as_file(tmp_path / "pipe") as copy:
        assert np.array_equal(samples_of(copy), samples_of(path))


@pytest.mark.parametrize(
    ("data", "cause"), [(b"", "is empty"), (b"text", "is not audio"), (bytes(99), "delivers more")]
)
def test_errors_name_standard_input(monkeypatch, data, cause):
    monkeypatch.setattr(piped, "MAX_PIPED_BYTES", 50)
    feed(monkeypatch, data)
    with pytest.raises(IssError, match=f"^standard input {cause}"), piped.as_file(Path("-")) as copy:
        samples_of(copy)
