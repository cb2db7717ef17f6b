"""Sections 1 and 2: fields and the container."""

import zlib
from dataclasses import dataclass

MAGIC = bytes.fromhex("89495353")
BLOCK = 16384
BINARY, HIDDEN, EQUALISER, REFINEMENT, CORRECTION, WAVEFORM, GATES = (1 << bit for bit in range(7))


class Refusal(Exception):
    """A file that cannot be decoded. The message starts with foreign, newer, truncated or corrupt."""


def require(condition: object, rule: str, kind: str = "corrupt") -> None:
    if not condition:
        raise Refusal(f"{kind}: {rule}")


def ceil(a: int, b: int) -> int:
    return -(-a // b)


class Fields:
    def __init__(self, data: bytes) -> None:
        self.data, self.position = data, 0

    def u(self, width: int) -> int:
        require(self.position + width <= 8 * len(self.data), "a field runs past the end")
        value = 0
        for place in range(self.position, self.position + width):
            value = 2 * value + (self.data[place // 8] >> (7 - place % 8) & 1)
        self.position += width
        return value

    def g(self, k: int) -> int:
        z = 0
        while not self.u(1):
            z += 1
            require(z <= 40, "too many zeros in a number")
        return 2 ** (z + k) + self.u(z + k) - 2**k

    def blob(self, k: int) -> bytes:
        return bytes(self.u(8) for _ in range(self.g(k)))


@dataclass
class Song:
    tools: int
    rate: int
    channels: int
    length: int
    segment_length: int
    names: list[str]
    colours: list[int | None]
    payloads: list[bytes]


def read_file(data: bytes) -> Song:
    require(data and data[:4] == MAGIC[: len(data)], "no magic number", "foreign")
    require(data[4:5] <= b"\x01", "a later version", "newer")
    end = 8 + int.from_bytes(data[5:8])
    fields = Fields(_checked(data, 0, end)[8:])
    require(data[4] == 1, "version 0")

    tools = fields.g(7)
    require(tools < 128, "an unknown tool", "newer")
    rate, channels, stems = fields.u(18), fields.u(1) + 1, fields.u(5) + 1
    length, segment_length = fields.g(20), fields.g(5) * BLOCK
    require(8000 <= rate <= 192000 and 1 <= length <= 21600 * rate, "the rate or the length")
    require(BLOCK <= segment_length <= 2**20 and stems * channels * segment_length <= 2**23, "the segment length")
    require(ceil(length, segment_length) <= 32768, "too many segments")
    names = [_name(fields.blob(3)) for _ in range(stems)]
    require(len(set(names)) == stems, "two names are the same")
    fields.blob(6)  # The fingerprint, which an unchanged mixture does not need.
    sizes = [fields.g(12) for _ in range(ceil(length, segment_length))]
    colours = _chunks(fields, stems)

    payloads = []
    for size in sizes:
        payloads.append(_checked(data, end + 4, end + 4 + size))
        end += 4 + size
    require(end + 4 == len(data), "bytes follow the end")
    return Song(tools, rate, channels, length, segment_length, names, colours, payloads)


def _checked(data: bytes, start: int, stop: int) -> bytes:
    """Return some bytes, after testing the CRC that follows them."""
    require(stop + 4 <= len(data), "it ends early", "truncated")
    require(zlib.crc32(data[start:stop]) == int.from_bytes(data[stop : stop + 4]), "a CRC fails")
    return data[start:stop]


def _name(data: bytes) -> str:
    name = data.decode(errors="ignore")
    require(1 <= len(data) <= 200 and name.encode() == data, "a name")
    return name


def _chunks(fields: Fields, stems: int) -> list[int | None]:
    colours: list[int | None] = [None] * stems
    count = fields.g(0)
    require(count <= 255, "too many chunks")
    for _ in range(count):
        chunk = fields.blob(6)
        require(len(chunk) >= 4 and chunk[:4].isalnum(), "a chunk's tag")
        require(not chunk[:1].isupper(), f"the chunk {chunk[:4].decode()}", "newer")
        if chunk[:4] == b"colr":
            content = Fields(chunk[4:])
            colours = [content.u(24) if content.u(1) else None for _ in range(stems)]
    return colours
