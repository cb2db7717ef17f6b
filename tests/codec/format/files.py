"""Files written field by field, so that they can say what the real writer never would."""

import zlib

from iss_codec.codec.format.container import Tool
from iss_codec.support.bitfields import FieldWriter

SILENT = bytes(14)
"""The fingerprint of a silent mixture."""


def sealed(data):
    return data + zlib.crc32(data).to_bytes(4)


def pack(*fields):
    """Each field is ("u", width, value), ("g", order, value) or ("blob", order, bytes)."""
    writer = FieldWriter()
    for kind, size, value in fields:
        {"u": writer.fixed, "g": writer.golomb, "blob": writer.blob}[kind](value, size)
    return writer.finish()


def payload(tools=0, hop=128, bands=12, components=(0,), hidden=0, fields=(), sizes=None, streams=b""):
    """A segment whose streams are empty, but for the last. None among the components is a silent stem."""
    counts = [0 if count is None else count + 1 for count in components] + [hidden] * bool(tools & Tool.HIDDEN)
    if sizes is None:
        sizes = [0] * (tools & (Tool.EQUALISER | Tool.CORRECTION | Tool.WAVEFORM)).bit_count()
    start = ("u", 7, tools), ("u", 3, hop.bit_length() - 8), ("u", 10, bands - 1)
    return pack(*start, *(("g", 2, n) for n in counts), *fields, *(("g", 8, size) for size in sizes)) + streams


def side_file(
    payloads=None,
    *,
    version=1,
    tools=127,
    rate=8000,
    channels=1,
    stems=1,
    names=None,
    length=100,
    units=1,
    fingerprint=SILENT,
    chunks=(),
    spare=b"",
):
    names = names or [str(stem).encode() for stem in range(stems)]
    payloads = [payload(components=[None] * len(names))] if payloads is None else payloads
    fields = [("g", 7, tools), ("u", 18, rate), ("u", 1, channels - 1), ("u", 5 + (version == 2), len(names) - 1)]
    fields += [("g", 20, length), ("g", 5, units), *(("blob", 3, name) for name in names), ("blob", 6, fingerprint)]
    fields += [("g", 12, len(each)) for each in payloads]
    fields += [("g", 0, len(chunks)), *(("blob", 6, chunk) for chunk in chunks)]
    body = pack(*fields) + spare
    return b"".join(map(sealed, [b"\x89ISS" + bytes([version]) + len(body).to_bytes(3) + body, *payloads]))
