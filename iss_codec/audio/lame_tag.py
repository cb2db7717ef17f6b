"""The LAME tag in an MP3 file's first frame, which tells players how much delay and padding to drop."""

from typing import BinaryIO

_LAME_DELAY = 576
_FRAME_START = 192
"""Bytes of the first frame that hold the tag in every layout."""
_DELAY_FIELD, _CRC_FIELD = 141, 154
"""Offsets from the word "Info". The delay has 12 bits, and the padding the next 12."""


def state_delay(file: BinaryIO) -> None:
    """Put LAME's true delay into a file that FFmpeg wrote. FFmpeg 9.1 states 529 samples too few under 32 kHz."""
    file.seek(0)
    header = file.read(10)
    id3_size = 10 + sum(byte << 7 * place for place, byte in enumerate(reversed(header[6:])))
    start = file.seek(id3_size if header.startswith(b"ID3") else 0)
    frame = bytearray(file.read(_FRAME_START))
    if (tag := frame.find(b"Info")) < 0:
        return
    delay, crc = slice(tag + _DELAY_FIELD, tag + _DELAY_FIELD + 2), slice(tag + _CRC_FIELD, tag + _CRC_FIELD + 2)
    frame[delay] = (_LAME_DELAY << 4 | int.from_bytes(frame[delay]) & 15).to_bytes(2)
    frame[crc] = _crc16(frame[: crc.start]).to_bytes(2)
    file.seek(start)
    file.write(frame)


def _crc16(data: bytearray) -> int:
    """CRC-16/ARC: the reflected polynomial 0xA001, from zero."""
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return crc
