"""Tags and covers, from every format that has them to every format that is written."""

import base64
import json
import subprocess

import av
import mutagen
import numpy as np
import pytest
from mutagen import flac, id3, mp4

from iss_codec.audio.embedding import embed, extract
from iss_codec.audio.tagging.fields import Cover, Tags
from iss_codec.audio.tagging.read_tags import read_tags
from iss_codec.audio.write import STEM_FORMATS, WriteOptions, open_stem_writer
from iss_codec.ingest.song import open_song
from iss_codec.support.output import Outputs
from tests.audio.files import compress, samples_of, save, snr, tones
from tests.programs import require


def png():
    encoder = av.CodecContext.create("png", "w")
    encoder.width, encoder.height, encoder.pix_fmt = 200, 200, "rgb24"
    pixels = np.random.default_rng(0).integers(0, 256, (200, 200, 3), np.uint8)
    return bytes((encoder.encode(av.VideoFrame.from_ndarray(pixels, "rgb24")) + encoder.encode(None))[0])


COVER = Cover(png(), "image/png")
TEXTS = {
    "TITLE": ["Café ♫"],
    "ARTIST": ["One", "Two"],
    "BPM": ["127.5"],
    "INITIALKEY": ["F#m"],
    "TRACKNUMBER": ["3/12"],
    "DATE": ["1999"],
    "COMMENT": ["two\nlines"],
    "ENERGY": ["7"],
}


def tagged(path):
    """Write TEXTS and COVER as each format's usual taggers do, beside tags that must not be passed on."""
    (compress if path.suffix in (".mp3", ".m4a", ".opus") else save)(path, tones(), 48000)
    file = mutagen.File(path)
    if file.tags is None:
        file.add_tags()
    if path.suffix in (".mp3", ".wav", ".aiff"):
        for kind, name in zip(("TIT2", "TPE1", "TBPM", "TKEY", "TRCK", "TDRC"), TEXTS, strict=False):
            file.tags.add(id3.Frames[kind](3, TEXTS[name]))
        extras = id3.COMM(3, "eng", "", TEXTS["COMMENT"]), id3.TXXX(3, "ENERGY", "7"), id3.APIC(3, "PNG", 3, "", png())
        for frame in (*extras, id3.TXXX(3, "replaygain_track_gain", "-9 dB"), id3.TLEN(3, "5")):
            file.tags.add(frame)
    elif path.suffix == ".m4a":
        file.update({"©nam": TEXTS["TITLE"], "©ART": TEXTS["ARTIST"], "©day": "1999", "©cmt": TEXTS["COMMENT"]})
        file.update(trkn=[(3, 12)], tmpo=[128], covr=[mp4.MP4Cover(COVER.data)])
        for name, value in {"BPM": b"127.5", "initialkey": b"F#m", "ENERGY": b"7", "iTunNORM": b" 1"}.items():
            file[f"----:com.apple.iTunes:{name}"] = [value]
    else:
        file.update({name.lower(): values for name, values in TEXTS.items()}, REPLAYGAIN_TRACK_GAIN="-9 dB")
        picture = flac.Picture()
        picture.data, picture.mime, picture.type = COVER[:3]
        if path.suffix == ".flac":
            file.add_picture(picture)
        else:
            file["metadata_block_picture"] = base64.b64encode(picture.write()).decode()
    file.save()
    return path


def write(folder, format, tags, bits=None):
    finish = WriteOptions(bits, tags)
    with (
        Outputs(overwrite=False) as outputs,
        open_stem_writer(outputs, folder, format, ["a"], [None], 48000, 2, 20_000, "Song", finish) as writer,
    ):
        writer.write(tones()[None], tones())
    return writer


@pytest.mark.parametrize("suffix", ["flac", "mp3", "m4a", "ogg", "opus", "wav", "aiff"])
def test_every_format_is_read_alike_and_stale_tags_are_dropped(tmp_path, suffix):
    path = tagged(tmp_path / f"a.{suffix}")
    if suffix not in ("wav", "aiff"):
        embed(path, b"side", path := tmp_path / "shipped")
    assert read_tags(path, pytest.fail) == Tags(TEXTS, [COVER])


@pytest.mark.parametrize(("format", "bits"), [*((format, None) for format in STEM_FORMATS), ("wav", 16)])
def test_every_format_is_written_with_them_all(tmp_path, format, bits):
    (path,) = write(tmp_path, format, Tags(TEXTS, [COVER]), bits).paths
    assert read_tags(path, pytest.fail) == Tags(TEXTS, [COVER])
    assert snr(tones(), samples_of(path)) > 20 and extract(path) is None
    assert list(tmp_path.iterdir()) == [path]
    if format == "stem.mp4":
        assert mp4.MP4(path)["tmpo"] == [128]
        with open_song([path]) as song:
            assert song.names[0] == "a"


@pytest.mark.parametrize("format", STEM_FORMATS)
def test_ffprobe_finds_them(tmp_path, format):
    (path,) = write(tmp_path, format, Tags(TEXTS, [COVER])).paths
    command = [require("ffprobe"), "-v", "error", "-show_format", "-show_streams", "-of", "json", path]
    found = json.dumps(json.loads(subprocess.run(command, capture_output=True, check=True).stdout), ensure_ascii=False)
    assert all(word in found for word in ("Café ♫", "127.5", "F#m", '"png"'))


@pytest.mark.parametrize("suffix", ["wav", "mka", "mp3", "flac"])
def test_the_names_that_ffmpeg_writes_are_understood(tmp_path, suffix):
    path, codec = tmp_path / f"a.{suffix}", {"flac": "flac", "mp3": "libmp3lame"}.get(suffix, "pcm_s16le")
    with av.open(str(path), "w") as muxer:
        muxer.metadata.update(title="É", artist="A", comment="C", track="4", bpm="90", key="Am")
        stream, frame = muxer.add_stream(codec, 44100), av.AudioFrame.from_ndarray(tones(), "fltp", "stereo")
        frame.sample_rate, frame.pts = 44100, 0
        muxer.mux(stream.encode(frame) + stream.encode(None))
    expected = {"TITLE": ["É"], "ARTIST": ["A"], "COMMENT": ["C"], "TRACKNUMBER": ["4"]}
    assert read_tags(path, pytest.fail).texts == expected | (
        {} if suffix == "wav" else {"BPM": ["90"], "INITIALKEY": ["Am"], "KEY": ["Am"]}
    )


def test_what_only_id3_can_say_reaches_an_mp3(tmp_path):
    file = mutagen.File(source := tagged(tmp_path / "source.mp3"))
    file.tags.add(id3.POPM("someone", 200))
    file.save()
    (path,) = write(tmp_path, "mp3", read_tags(source, pytest.fail)).paths
    assert id3.ID3(path)["POPM:someone"].rating == 200


@pytest.mark.parametrize("format", STEM_FORMATS)
def test_odd_values_are_text_and_never_an_error(tmp_path, format):
    texts = {"BPM": ["fast"], "TRACKNUMBER": ["A1"], "DISCNUMBER": ["99999"], "a=b ♫": ["c"], "DATE": ["spring"]}
    writer = write(tmp_path, format, Tags(texts, [Cover(b"GIF89a", "image/gif")]))
    found = read_tags(writer.paths[0], pytest.fail)
    assert all(values in found.texts.values() for values in texts.values())
    assert bool(found.covers) != any("cover is left out" in note for note in writer.notes)


def test_broken_tags_get_a_note(tmp_path):
    file, notes = mutagen.File(path := save(tmp_path / "a.ogg")), []
    file.update(title="Kept", metadata_block_picture="AAAA")
    file.save()
    assert read_tags(path, notes.append).texts == {"TITLE": ["Kept"]}
    assert "cannot be read" in notes[0]
