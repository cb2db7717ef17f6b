import io

import pytest

from iss_codec.audio.lossy import write_lame_delay
from tests.audio.files import compress, tones


@pytest.mark.parametrize("id3", ["0", "4"])
def test_a_wrong_delay_is_mended_to_the_bytes_that_ffmpeg_writes_for_the_right_one(tmp_path, id3):
    right = compress(tmp_path / "a.mp3", tones(), id3v2_version=id3).read_bytes()
    wrong, tag = bytearray(right), right.index(b"Info")
    wrong[tag + 141], wrong[tag + 154] = 2, right[tag + 154] ^ 1
    write_lame_delay(file := io.BytesIO(wrong))
    assert file.getvalue() == right
