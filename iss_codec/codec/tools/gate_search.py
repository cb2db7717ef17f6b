"""Finding the gates that keep a stem's digital silence exact."""

import numpy as np

from iss_codec.codec.format.limits import most_gates
from iss_codec.codec.tools.gates import MAX_SHARE, Gate
from iss_codec.codec.tools.overlap import OVERLAP, SegmentAudio
from iss_codec.support.arrays import Floats

SHORTEST_SILENCE_SECONDS = 0.01
MOST_ONSETS = 64
SPARE_GATES = MOST_ONSETS + 32
"""Of a stem's share of the format's limit, for onsets and for the silences at a segment's ends."""


def silence_gates(audio: SegmentAudio, stem: int, most: int) -> list[Gate]:
    """Return gates over a stem's runs of digital silence within the song, the `most` longest.

    Two segments must gate the samples that they share alike, or their aliases no longer cancel. So a long run there is
    always gated, and so is one that reaches an end of those samples, since it may be long for the neighbour.
    """
    header, zeros = audio.header, audio.zeros[stem].copy()
    origin, shared = header.span(audio.index)[0] - OVERLAP, 2 * OVERLAP
    zeros[: max(-origin, 0)] = zeros[header.length - origin :] = False
    starts, stops = np.flatnonzero(np.diff(zeros, prepend=False, append=False)).reshape(-1, 2).T
    chosen = (starts < shared) | (stops > len(zeros) - shared)
    room = most_gates(len(header.names)) // len(header.names) - SPARE_GATES
    chosen[np.argsort(starts - stops, kind="stable")[: min(most, room)]] = True
    chosen &= stops - starts >= SHORTEST_SILENCE_SECONDS * header.rate
    for end in (0, shared - 1, len(zeros) - shared, len(zeros) - 1):
        chosen |= (starts <= end) & (end < stops)
    return [
        Gate(stem, start, stop) for start, stop in zip(starts[chosen].tolist(), stops[chosen].tolist(), strict=True)
    ]


def choose_shares(steps: Floats) -> tuple[int, ...]:
    """Let each stem take what gates remove in proportion to its squared step, as it takes the quantiser's error."""
    return tuple(np.minimum(np.rint(np.log2(steps.max() / steps)), MAX_SHARE).astype(int).tolist())
