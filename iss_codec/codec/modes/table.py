"""The table of modes, and reading a segment in whichever mode its flags name."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, NamedTuple

from iss_codec.codec.format.container import Container, Header, Tool, read_tools
from iss_codec.codec.modes.ear import syntax as ear_syntax
from iss_codec.codec.modes.ear import synthesis as ear_synthesis
from iss_codec.codec.modes.factorised import syntax as factorised_syntax
from iss_codec.codec.modes.factorised import synthesis as factorised_synthesis
from iss_codec.codec.modes.paper import syntax as paper_syntax
from iss_codec.codec.modes.sdr import syntax as sdr_syntax
from iss_codec.codec.segment import Segment, SegmentHeader, finish_header
from iss_codec.support.arrays import Floats
from iss_codec.support.bitfields import FieldReader, corrupt


class Mode(NamedTuple):
    name: str  # of its folder
    flag: Tool  # that a segment in this mode has
    read_fields: Callable[[FieldReader, Tool, Header, int], SegmentHeader]
    read_streams: Callable[[SegmentHeader], Segment]
    synthesise: Callable[[Segment, Floats, Sequence[int], int], Floats]

    @property
    def encode(self) -> Callable[[Any], list[bytes]]:
        """The function from a Task to a payload for each segment. It is imported late, so decoding loads no search."""
        return import_module(f"{__package__}.{self.name}.encoder").encode


EAR = Mode("ear", Tool.EAR, ear_syntax.read_fields, ear_syntax.read_streams, ear_synthesis.synthesise)
PAPER = Mode(
    "paper", Tool.BINARY, factorised_syntax.read_fields, paper_syntax.read_streams, factorised_synthesis.synthesise
)
SDR = Mode("sdr", Tool(0), factorised_syntax.read_fields, sdr_syntax.read_streams, factorised_synthesis.synthesise)


def mode_of(tools: Tool) -> Mode:
    return next(mode for mode in (EAR, PAPER, SDR) if mode.flag in tools)


def read_segment_header(container: Container, index: int) -> SegmentHeader:
    """Read a segment's fields and check every size against the limits. Nothing large is allocated yet."""
    payload = container.payload(index)
    fields = FieldReader(payload)
    if (tools := read_tools(fields)) not in container.tools:
        raise corrupt("a segment uses a tool that the header does not list")
    return finish_header(mode_of(tools).read_fields(fields, tools, container.header, index), fields, payload)
