"""The header comes back, and each kind of bad file gets its own words from iss and from libiss."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import iss_codec
from iss_codec.codec.format.container import Header, Tool, read_container, write_container
from iss_codec.support.errors import FormatError
from tests.codec.format.files import SILENT, pack, payload, side_file
from tests.libiss.library import Refusal, Song

WORDS = {"foreign": "not iss side information", "newer": "a newer iss", "truncated": "truncated", "corrupt": "corrupt"}
GOOD = side_file([payload(), payload()], length=20000)


def refusal(data):
    """Return (kind, message), once both decoders have named the same one kind."""
    with pytest.raises(FormatError) as error:
        iss_codec.info(data)
    (kind,) = (kind for kind, words in WORDS.items() if words in str(error.value))
    with pytest.raises(Refusal, match=f"^{kind}"):
        Song(data).checked()
    return kind, str(error.value)


PAYLOADS = st.binary(min_size=1, max_size=20).filter(lambda payload: payload[0] >> 1 != 127)
"""Any bytes but the escape, which must be followed by valid tools."""


@st.composite
def headers(draw):
    names = draw(st.lists(st.text(min_size=1, max_size=50), min_size=1, max_size=32, unique=True))
    colours = tuple(draw(st.none() | st.integers(0, 0xFFFFFF)) for _ in names)
    shape = draw(st.integers(8000, 192000)), draw(st.integers(1, 2)), draw(st.integers(1, 200_000))
    return Header(*shape, 16384 * draw(st.integers(1, 8)), tuple(names), colours, draw(st.binary(max_size=256)))


@given(headers(), st.data())
def test_the_header_and_the_payloads_come_back(header, data):
    payloads = [data.draw(PAYLOADS) for _ in range(header.segments)]
    container = read_container(write_container(header, payloads))
    container.check()
    assert container.header == header
    assert [container.payload(index) for index in range(header.segments)] == payloads
    flags = np.array([each[0] >> 1 for each in payloads])
    assert container.tools == np.bitwise_or.reduce(np.where(flags & 33 == 33, flags - 33 + 128, flags))
    song = Song(container.data)
    assert (tuple(song.names), tuple(song.colours)) == (header.names, header.colours)
    assert (song.sample_rate(), song.channels(), song.length()) == (header.rate, header.channels, header.length)
    assert (song.segment_length(), song.segment_count()) == (header.segment_length, header.segments)


@pytest.mark.parametrize("data", [b"", b"RIFF\x24\0\0\0WAVE", b"\x89PNG\r\n\x1a\n", b"\x09" + GOOD[1:], bytes(99)])
def test_foreign_files(data):
    assert refusal(data)[0] == "foreign"


def test_a_file_cut_anywhere_is_truncated():
    assert {refusal(GOOD[:size])[0] for size in range(1, len(GOOD))} == {"truncated"}


def test_any_flipped_bit_after_the_preamble_is_corrupt():
    for bit in range(64, 8 * len(GOOD)):
        damaged = bytearray(GOOD)
        damaged[bit // 8] ^= 1 << bit % 8
        assert refusal(bytes(damaged))[0] == "corrupt"


def test_a_damaged_segment_is_named_by_its_time_and_spares_the_others():
    damaged = GOOD[:-1] + bytes([GOOD[-1] ^ 1])
    assert "from 2.05 s to 2.50 s" in refusal(damaged)[1]
    assert read_container(damaged).payload(0) == payload()


@pytest.mark.parametrize(
    ("data", "kind", "words"),
    [
        (side_file(version=3), "newer", "format version 3"),
        (b"\x89ISS\x07 and anything", "newer", "format version 7"),
        (side_file(tools=1 << len(Tool)), "newer", "coding tool 10"),
        (side_file(chunks=[b"note", b"Gain\x01"]), "newer", "the chunk Gain"),
        (side_file(version=0), "corrupt", "the format version is 0"),
        (GOOD + b"\0\0", "corrupt", "2 bytes follow"),
        (side_file(chunks=[b"abc"]), "corrupt", "a chunk has no name"),
        (side_file(chunks=[b"\x1b[2J"]), "corrupt", "a chunk has no name"),
        (side_file(chunks=[b"colr\x80"]), "corrupt", "runs past"),
        (side_file(chunks=[b"note"] * 256), "corrupt", "the number of chunks is 256"),
        (side_file(names=[b"a", b"a"]), "corrupt", "two stems have one name"),
        (side_file(names=[b"\xff"]), "corrupt", "not UTF-8"),
        (side_file(names=[b"\xed\xa0\x80"]), "corrupt", "not UTF-8"),
        (side_file(names=[b""]), "corrupt", "the size of a stem name is 0"),
        (side_file(names=[b"n" * 201]), "corrupt", "the size of a stem name is 201"),
        (side_file(rate=7999), "corrupt", "the sample rate is 7999"),
        (side_file(rate=192001), "corrupt", "the sample rate is 192001"),
        (side_file(length=0), "corrupt", "the number of samples is 0"),
        (side_file(length=6 * 3600 * 8000 + 1), "corrupt", "the number of samples is 172800001"),
        (side_file(units=0), "corrupt", "the segment length is 0"),
        (side_file(units=65), "corrupt", "the segment length is 1064960"),
        (side_file(units=9, stems=32, channels=2), "corrupt", "the segment length is 147456"),
        (side_file(rate=192000, length=16384 * 32768 + 1), "corrupt", "the number of segments is 32769"),
        (side_file(rate=192000, length=16384 * 32768), "corrupt", "runs past"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_header_is_refused_with_its_cause(data, kind, words):
    found, message = refusal(data)
    assert found == kind
    assert words in message


def test_optional_chunks_and_spare_header_bytes_are_skipped():
    colour = b"colr" + pack(("u", 1, 1), ("u", 24, 0x123456))
    data = side_file(chunks=[b"text any bytes", colour, b"3dXY"], spare=b"\xff\xff")
    assert iss_codec.info(data)["stems"] == [{"name": "0", "colour": "#123456"}]
    assert iss_codec.decode(np.zeros(100), 8000, data)["0"].tolist() == [0] * 100
    assert Song(data).checked().colours == [0x123456]


@pytest.mark.parametrize(("stems", "version"), [(1, 1), (32, 1), (33, 2), (64, 2)])
def test_a_file_has_the_oldest_version_that_holds_its_stems(stems, version):
    header = Header(8000, 2, 100, 16384, tuple(map(str, range(stems))), (None,) * stems, SILENT)
    data = write_container(header, [payload(components=[None] * stems)])
    assert (data[4], iss_codec.info(data)["format_version"]) == (version, version)
    assert read_container(data).header == header
    assert Song(data).checked().stem_count() == stems


def test_the_longest_song_with_the_most_stems_has_room_for_its_segments():
    header = Header(192000, 2, 6 * 3600 * 192000, 65536, tuple(map(str, range(64))), (None,) * 64, SILENT)
    assert read_container(write_container(header, [b"\0"] * header.segments)).header == header
