import shutil

import numpy as np
import pytest

from iss_codec.audio.embedding import embed
from iss_codec.ingest.collection import find_songs
from iss_codec.ingest.song import open_song
from iss_codec.support.errors import IssError
from tests.audio.files import compress, real_stem_file, save, snr, tones


def whole(signal):
    return signal.read(0, signal.length)


def folder_of(folder, *names):
    for name in names:
        save(folder / name, format="WAV")
    return folder


def test_clutter_is_skipped_and_named(tmp_path):
    folder_of(tmp_path, "Lead Vox.WAV", "ギター.wav", "1. Bass", "Mixture.WAV", "song.mixture.wav", "takes/old.wav")
    (tmp_path / "cover.jpg").write_bytes(b"\xff\xd8\xff\xe0\0\x10JFIF")
    (tmp_path / "notes.txt").write_text("120 bpm", "utf-16")
    (tmp_path / "cover.heic").write_bytes(b"\0\0\0\x10ftypheic\0\0\0\0")
    for name in (".DS_Store", "._Lead Vox.WAV", "song.iss", "Lead Vox.WAV.asd"):
        (tmp_path / name).write_bytes(b"\0\5\x16\7")
    embed(compress(tmp_path / ".plain.mp3", tones()), b"side", tmp_path / "shipped.mp3")
    shutil.copy(real_stem_file(), tmp_path / "decoded.stem.mp4")
    with open_song([tmp_path]) as song:
        assert song.names == ["1. Bass", "Lead Vox", "ギター"]
        assert song.plan.mixture == "Mixture.WAV" and song.mixture.length == 20_000
        skipped = {path.name for path in tmp_path.iterdir()} - {*song.plan.sources, "Mixture.WAV", "takes"}
        skipped.add("takes/old.wav")
        assert {note.split(": ")[0] for note in song.notes if "skipped" in note} == {f"skipped {n}" for n in skipped}


def test_without_a_mixture_the_largest_of_everything_rules(tmp_path):
    save(tmp_path / "a.wav", tones(22050, 22050, 1), 22050, subtype="FLOAT")
    save(tmp_path / "b.wav", 5 * tones(24000, 48000), 48000, subtype="FLOAT")
    with open_song([tmp_path]) as song:
        assert song.mixture is None
        assert {(stem.rate, stem.channels, stem.length) for stem in song.stems} == {(48000, 2, 48000)}
        assert snr(tones(48000, 48000, 1).repeat(2, axis=0), whole(song.stems[0])) > 60
        assert np.array_equal(whole(song.stems[1]), np.pad(5 * tones(24000, 48000), ((0, 0), (0, 24000))))
        assert song.notes == [
            "a: resampled from 22050 to 48000 Hz, mono copied to both channels",
            "b: padded with 0.5 s of silence",
        ]


def test_the_mixture_rules(tmp_path):
    save(tmp_path / "a.wav", tones(44100), subtype="FLOAT")
    save(tmp_path / "mixture.flac", np.zeros((1, 72000)), 96000)
    with open_song([tmp_path]) as song:
        assert snr(tones(96000, 96000).mean(axis=0)[None, :72000], whole(song.stems[0])) > 60
        assert song.notes[:1] == [
            "a: resampled from 44100 to 96000 Hz, mixed down to mono like the mixture, "
            "cut by 0.25 s to end with the mixture"
        ]


def test_a_mixture_is_never_a_stem(tmp_path):
    a, b, master, mixture, ours = (tmp_path / f"{name}.wav" for name in ("a", "b", "master", "mixture", "x.mixture"))
    folder_of(tmp_path, *(path.name for path in (a, b, master, mixture, ours)))
    for paths, given, files in [
        ([b, mixture, a, ours], None, [b, a, mixture]),
        ([tmp_path], master, [a, b, master]),
        ([a, b, master], master, [a, b, master]),
        ([a, b, ours], ours, [a, b, ours]),
    ]:
        with open_song(paths, given) as song:
            assert song.plan.sources == [path.name for path in files[:2]] and set(song.files) >= set(files)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["bass.wav", "Bass.flac"], "Bass.flac and .*bass.wav clash"),
        (["a.wav", "mixture.wav", "mixture.mp3"], "--mixture"),
        (["mixture.wav"], "no stems"),
        ([f"{number}.wav" for number in range(65)], "65 stems"),
    ],
)
def test_refusals(tmp_path, names, message):
    with pytest.raises(IssError, match=message), open_song([folder_of(tmp_path, *names)]):
        pass


@pytest.mark.parametrize("name", ["drums.wav", "drums.mp3", "drums.m4a", "drums.ac3"])
def test_a_broken_stem_is_not_mistaken_for_clutter(tmp_path, name):
    (folder_of(tmp_path, "bass.wav") / name).write_bytes(b"")
    with pytest.raises(IssError, match=name), open_song([tmp_path]):
        pass


def test_names_in_a_legacy_encoding_are_repaired(tmp_path):
    with open_song([folder_of(tmp_path, "fl\udcfbte.wav")]) as song:
        assert song.names == ["fl?te"] and "not UTF-8" in song.notes[0]


def test_real_stem_file_under_any_name(tmp_path, musdb_clip):
    with open_song([shutil.copy(real_stem_file(), tmp_path / "song")]) as song:
        assert song.names == ["Drums", "Bass", "Other", "Vox"]
        assert song.colours == [0x009E73, 0xD55E00, 0xCC79A7, 0x56B4E9]
        for stem, expected in zip(song.stems, musdb_clip[0].values(), strict=True):
            assert np.array_equal(whole(stem), expected.T)
        assert 10 < snr(whole(song.mixture), sum(map(whole, song.stems))) < 60


def test_stem_file_with_equal_or_missing_names(tmp_path):
    data = real_stem_file().read_bytes().replace(b'"Other"', b'"drums"').replace(b'"Vox"', b"null ")
    (tmp_path / "a.stem.m4a").write_bytes(data)
    with open_song([tmp_path]) as song:
        assert song.names == ["Drums", "Bass", "drums 2", "Stem 4"]
    (tmp_path / "a.stem.m4a").write_bytes(data.replace(b'"stems": [', b'"stems": {'))
    with pytest.raises(IssError, match="list of stems"), open_song([tmp_path]):
        pass


def test_songs_are_found_in_a_tree(tmp_path):
    folder_of(tmp_path, "hq/train/A/mixture.wav", "hq/train/A/bass.wav", "B/x.wav", "B/y.wav", "lone/x.wav")
    folder_of(tmp_path, ".trash/x.wav", ".trash/y.wav", "lone/x.mixture.wav", "test/one.wav", "test/two.wav")
    (tmp_path / "B/loop").symlink_to(tmp_path)
    for name in ("C.stem.mp4", "D.stem.mp4"):
        (tmp_path / "test" / name).symlink_to(real_stem_file())
    found = [str(path.relative_to(tmp_path)) for path in find_songs(tmp_path)]
    assert found == ["B", "hq/train/A", "test", "test/C.stem.mp4", "test/D.stem.mp4"]
    assert find_songs(real_stem_file()) == [real_stem_file()]
