"""One segment's layers, as plain data."""

from dataclasses import dataclass

from iss_codec.model.posterior import Posterior
from iss_codec.model.structure import Model
from iss_codec.support.arrays import Ints

OVERLAP = 512
"""A segment's output reaches this many samples past either end, and adds to its neighbour's."""
GATE_GAINS = (0.0, 0.0, 0.25, 0.5)
"""By kind. Kind 0 is digital silence, to the sample; the others fade in and hold down noise before an onset."""
GATE_FADE = 128
GATE_GRID = 64
"""Gates of the fading kinds start and stop on multiples of this."""
MAX_SHARE = 15


@dataclass(frozen=True)
class Waveform:
    """What the Wiener filter gets wrong, quantised in the basis of the model's posterior."""

    step_codes: Ints  # [active stems]
    cutoff: int  # a spread under 2 ** -cutoff steps is not coded
    layout: Posterior
    values: Ints  # [T, K, hop] in steps


@dataclass(frozen=True, order=True)
class Gate:
    """Samples in which one stem is turned down, counted from OVERLAP before the segment's start."""

    stem: int
    start: int
    stop: int
    kind: int = 0


@dataclass(frozen=True)
class Segment:
    model: Model
    waveform: Waveform | None = None
    gates: tuple[Gate, ...] = ()  # by stem, then by time, without overlap
    shares: tuple[int, ...] = ()  # with gates: each stem takes what they remove in proportion to 4 ** -share
