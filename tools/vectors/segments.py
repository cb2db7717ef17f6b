"""Writing and reading a segment of any mode."""

from iss_codec.codec.modes.ear.model import EarModel
from iss_codec.codec.modes.ear.syntax import write_ear_payload
from iss_codec.codec.modes.paper.syntax import write_paper_payload
from iss_codec.codec.modes.sdr.syntax import write_sdr_payload
from iss_codec.codec.modes.table import mode_of
from iss_codec.codec.segment import Segment, SegmentHeader


def write_payload(segment: Segment) -> bytes:
    if isinstance(segment.model, EarModel):
        return write_ear_payload(segment)
    return write_paper_payload(segment) if segment.model.is_binary else write_sdr_payload(segment)


def read_segment(header: SegmentHeader) -> Segment:
    return mode_of(header.tools).read_streams(header)
