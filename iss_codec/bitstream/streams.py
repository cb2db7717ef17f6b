"""What every kind of segment has: a hop, gates, and streams behind its fields."""

import numpy as np

from iss_codec.bitstream.container import Tool
from iss_codec.bitstream.limits import MIN_HOP
from iss_codec.support.bitfields import FieldReader, FieldWriter, check_range

LAYERS = ("fields", "factors", "equaliser", "refinement", "correction", "waveform", "gates")
_HOP_BITS, _SIZE_ORDER = 3, 8
_OPTIONAL = {"equaliser": Tool.EQUALISER, "correction": Tool.CORRECTION, "waveform": Tool.WAVEFORM | Tool.EAR}


def write_hop(fields: FieldWriter, hop: int) -> None:
    fields.fixed((hop // MIN_HOP).bit_length() - 1, _HOP_BITS)


def read_hop(fields: FieldReader) -> int:
    return MIN_HOP << fields.fixed(_HOP_BITS)


def join_streams(fields: FieldWriter, streams: list[bytes]) -> bytes:
    """Return a payload: the fields, the size of each stream but the last, and the streams."""
    for stream in streams[:-1]:
        fields.golomb(len(stream), _SIZE_ORDER)
    return b"".join([fields.finish(), *streams])


def split_streams(payload: bytes, fields: FieldReader, tools: Tool) -> dict[str, bytes]:
    names = ["factors", *(name for name, tool in _OPTIONAL.items() if tool & tools)]
    sizes = [fields.golomb(_SIZE_ORDER) for _ in names[:-1]]
    starts = np.cumsum([-(-fields.position // 8), *sizes]).tolist()
    check_range("the start of a stream", starts[-1], 0, len(payload))
    return {name: payload[a:b] for name, a, b in zip(names, starts, [*starts[1:], len(payload)], strict=True)}


def layer_bits(payload: bytes, streams: dict[str, bytes], **in_fields: int) -> dict[str, int]:
    """Return the bits of each layer, given those that some take among the fields."""
    bits = dict.fromkeys(LAYERS, 0) | in_fields | {name: 8 * len(stream) for name, stream in streams.items()}
    return bits | {"fields": 8 * len(payload) - sum(bits.values())}
