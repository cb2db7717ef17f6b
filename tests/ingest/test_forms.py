"""Archives, multitrack files, pipes, many files, and catalogues of them."""

import io
import sys
import tempfile
import zipfile
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest

from iss_codec.cli.main import main
from iss_codec.ingest import archive
from iss_codec.ingest.collection import name_songs, song_files
from iss_codec.ingest.song import open_song
from iss_codec.support.errors import IssError
from tests.audio.files import compress, samples_of, save, snr
from tests.ingest.studio import NAMES, RATE, band, late, mix, opened, put, told


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The folder for temporary files, which must end up empty."""
    (folder := tmp_path / ".scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert not list(folder.iterdir())


def pack(path, entries):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        for name, data in entries.items():
            file.writestr(name, data)
    return path


def wavs(tmp_path, files, prefix=""):
    return {f"{prefix}{path.name}": path.read_bytes() for path in put(tmp_path / ".loose", files).iterdir()}


def multitrack(path, tracks, codec, key="title"):
    with av.open(str(path), "w") as muxer:
        streams = [muxer.add_stream(codec, RATE, layout="stereo") for _ in tracks]
        for stream, (title, _) in zip(streams, tracks, strict=True):
            stream.metadata.update({key: title} if title else {})
        for stream, (_, audio) in zip(streams, tracks, strict=True):
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(audio / 2, np.float32), "fltp", "stereo")
            frame.sample_rate, frame.time_base, frame.pts = RATE, Fraction(1, RATE), 0
            muxer.mux(stream.encode(frame) + stream.encode(None))
    return path


@pytest.mark.parametrize("prefix", ["", "Tune/", "./Tune/Stems é/", "Tune\\Stems\\"])
def test_a_zip_is_its_folder(tmp_path, scratch, prefix):
    ignored = {"__MACOSX/Tune/._bass.wav": b"\0\5\x16\7", f"{prefix}.DS_Store": b"", f"{prefix}notes.pdf": b"%PDF"}
    path = pack(tmp_path / "a.zip", wavs(tmp_path, band() | {"Tune": mix(band())}, prefix) | ignored)
    song, stems = opened(path)
    assert song.names == NAMES and np.array_equal(stems["keys"], band()["keys"]) and path in song.files
    assert song.plan.mixture.endswith("Tune.wav") and "notes.pdf" in told(song) and str(scratch) not in told(song)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"../a.wav": b""}, "leads out"),
        ({"a\\..\\..\\a.wav": b""}, "leads out"),
        ({"/a.wav": b""}, "leads out"),
        ({f"{n}.wav": b"" for n in range(11)}, "11 entries"),
        ({"a.wav": bytes(5000)}, "unpacks to"),
        ({"a": b"", "a/b.wav": b""}, "cannot unpack"),
        ({"read me.txt": b"text"}, r"no stems in .*a\.zip;"),
        ({"s/a.wav": b"text"}, r"a\.zip/s/a\.wav is not audio"),
    ],
)
def test_archives_that_are_refused(tmp_path, scratch, monkeypatch, entries, message):
    monkeypatch.setattr(archive, "MAX_ENTRIES", 10)
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 4000)
    with pytest.raises(IssError, match=message) as caught:
        opened(pack(tmp_path / "a.zip", entries))
    assert str(tmp_path / "a.zip") in str(caught.value)


def test_a_damaged_zip(tmp_path, scratch):
    data = pack(tmp_path / "a.zip", wavs(tmp_path, band())).read_bytes()
    for bad in (data[: len(data) // 2], data[:9000] + bytes(50) + data[9050:]):
        (tmp_path / "a.zip").write_bytes(bad)
        with pytest.raises(IssError, match="a.zip is damaged"):
            opened(tmp_path / "a.zip")


@pytest.mark.parametrize(("name", "codec", "key"), [("a.mka", "flac", "title"), ("a.mp4", "alac", "handler_name")])
@pytest.mark.parametrize("titled", [False, True])
@pytest.mark.parametrize("master_at", [0, 4, None])
def test_tracks_of_one_file(tmp_path, name, codec, key, titled, master_at):
    tracks = [(title if titled else "", audio) for title, audio in band().items()]
    if master_at is not None:
        tracks.insert(master_at, ("", mix(band())))
    song, stems = opened(multitrack(tmp_path / name, tracks, codec, key))
    assert song.names == (NAMES if titled else ["Stem 1", "Stem 2", "Stem 3", "Stem 4"])
    assert snr(band()["keys"] / 2, stems[song.names[2]]) > 55
    assert (song.mixture is not None, song.plan.has_mixture_file) == (master_at is not None, master_at == 0)


def test_tracks_of_one_ogg_file(tmp_path):
    song, stems = opened(multitrack(tmp_path / "a.oga", [("", mix(band())), *band().items()], "flac"))
    assert song.names == NAMES and song.mixture and snr(band()["keys"] / 2, stems["keys"]) > 55


@pytest.mark.parametrize("has_master", [False, True])
def test_a_name_alone_does_not_make_the_first_track_the_master(tmp_path, has_master):
    tracks = [("", mix(band()))] * has_master + list(band().items())
    song, _ = opened(multitrack(tmp_path / "a.stem.mp4", tracks, "alac", "handler_name"))
    assert song.names == NAMES and (song.mixture is not None) == has_master


def test_a_master_beside_a_zip_of_its_stems(tmp_path):
    pack(put(tmp_path / "s", {"Tune": late(mix(band()), 50)}) / "stems.zip", wavs(tmp_path, band()))
    song, _ = opened(tmp_path / "s")
    assert (song.names, song.plan.mixture, song.plan.starts) == (NAMES, "Tune.wav", [50] * 4)


def test_other_archives_are_to_be_unpacked(tmp_path):
    (tmp_path / "a.tar.gz").write_bytes(b"\x1f\x8b" + bytes(50))
    with pytest.raises(IssError, match="a.tar.gz .* unpack it first"):
        opened(tmp_path / "a.tar.gz")


def test_a_mixture_that_is_no_file_is_written(tmp_path, capsys):
    stems = {name: audio[:, :RATE] for name, audio in band().items()}
    put(tmp_path / "s", stems | {"Tune.L": 0.5 * mix(stems)[:1], "Tune.R": 0.5 * mix(stems)[1:]})
    assert main(["encode", str(tmp_path / "s"), "--effort", "0", "--verify", "-o", str(tmp_path / "a.iss")]) == 0
    assert np.array_equal(samples_of(tmp_path / "a.mixture.wav"), 0.5 * mix(stems))
    assert "a copy is in" in capsys.readouterr().err


def test_a_dry_run_of_a_piped_zip_prints_the_plan_and_writes_nothing(tmp_path, scratch, monkeypatch, capsys):
    files = band() | {"Tune": late(mix(band()), RATE), "TV": mix(band(), "vocals")}
    data = pack(tmp_path / ".zip", wavs(tmp_path, files)).read_bytes()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert main(["encode", "-", "--dry-run", "-o", str(tmp_path / "a.iss")]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[0].startswith("mixture: Tune.wav") and f"keys 1.000 s {RATE} samples keys.wav" in lines
    assert "TV.wav: it is a mix of bass, drums and keys" in lines and not list(tmp_path.glob("[!.]*"))


def test_sixty_four_stems_keep_few_files_open(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.01, (64, 1, 16000)).astype(np.float32)
    for index, audio in enumerate(noise):
        save(tmp_path / f"{index:02}.{'ogg' if index % 2 else 'wav'}", audio, 16000)
    compress(tmp_path / "Tune.m4a", late(noise.sum(axis=0), 99), 16000, codec="alac")
    before = len(list(Path("/dev/fd").iterdir()))
    with open_song([tmp_path]) as song:
        assert len(list(Path("/dev/fd").iterdir())) - before < 40 and song.plan.starts == [99] * 64
        for index in (0, 62, 63):
            assert np.array_equal(song.stems[index].read(99, 16099), samples_of(tmp_path / song.plan.sources[index]))


def test_a_catalogue_of_every_form(tmp_path):
    stems = {name: audio[:, :RATE] for name, audio in band().items()}
    root = tmp_path / "all"
    put(root / "plain", stems | {f"old takes/{name}": audio for name, audio in stems.items()})
    put(root / "grouped", {f"{name}/take": audio for name, audio in stems.items()})
    put(root / "above", {f"x/{name}": audio for name, audio in stems.items()} | {"Tune": mix(stems)})
    put(root / "album", {f"{song}/{name}": audio for song in "AB" for name, audio in stems.items()})
    put(root / "singles", {"a/one": stems["bass"], "b/two": band()["bass"]})
    pack(root / "zipped.zip", wavs(tmp_path, stems))
    multitrack(root / "tracks.mka", list(stems.items()), "flac")
    (root / "later.rar").write_bytes(b"Rar!")
    notes = []
    songs = name_songs([root], notes.append)
    assert sorted(songs) == ["above", "album/A", "album/B", "grouped", "plain", "tracks", "zipped"]
    assert all(opened(path)[0].names == NAMES for path in songs.values())
    assert [note.split(": ")[0].rsplit("/", 1)[1] for note in notes] == ["later.rar", "one.wav", "two.wav"]
    assert len(song_files(songs["grouped"])) == 4 and song_files(songs["zipped"]) == [root / "zipped.zip"]
    with pytest.raises(IssError, match="iss batch"):
        opened(root / "album")
