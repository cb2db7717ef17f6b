"""What the user asks of the encoder."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real

from iss_codec.support.errors import IssError

PROFILES = ("default", "paper")
TUNINGS = ("ear", "sdr")
DEFAULT_KBPS_PER_STEM = 8.0
DEFAULT_EFFORT = 2
MAX_EFFORT = 4
MAX_QUALITY = 10.0
MAX_SDR = 90.0
MAX_WEIGHT = 1000.0


@dataclass(frozen=True)
class Settings:
    """At most one goal is given: a ceiling `bitrate` in kbit/s over all stems, a floor `sdr` in dB, or a `quality`."""

    bitrate: float | None = None
    sdr: float | None = None
    weights: Mapping[str, float] = field(default_factory=dict)
    profile: str = "default"
    effort: int = DEFAULT_EFFORT
    tune: str = TUNINGS[0]
    quality: float | None = None

    def __post_init__(self) -> None:
        if self.bitrate is not None and self.sdr is not None:
            raise IssError("both a bitrate and an SDR are given; give one")
        if self.quality is not None and (self.bitrate is not None or self.sdr is not None):
            raise IssError(f"both a quality and {'a bitrate' if self.sdr is None else 'an SDR'} are given; give one")
        if self.quality is not None and not (_is_within(self.quality, -1, MAX_QUALITY) and self.quality >= 0):
            raise IssError(f"the quality is {self.quality!r}; give a number from 0 to {MAX_QUALITY:g}")
        if self.bitrate is not None and not _is_within(self.bitrate, 0, math.inf):
            raise IssError(f"the bitrate is {self.bitrate!r}; give a number of kbit/s above 0")
        if self.sdr is not None and not _is_within(self.sdr, -math.inf, MAX_SDR):
            raise IssError(f"the SDR is {self.sdr!r}; give a number of dB up to {MAX_SDR:g}")
        for name, weight in self.weights.items():
            if not _is_within(weight, 0, MAX_WEIGHT):
                raise IssError(f"the weight of {name} is {weight!r}; give a number above 0, up to {MAX_WEIGHT:g}")
        if self.profile not in PROFILES:
            raise IssError(f"there is no profile {self.profile!r}; choose {' or '.join(PROFILES)}")
        if self.tune not in TUNINGS:
            raise IssError(f"there is no tuning {self.tune!r}; choose {' or '.join(TUNINGS)}")
        if not (isinstance(self.effort, Integral) and 0 <= self.effort <= MAX_EFFORT):
            raise IssError(f"the effort is {self.effort!r}; give a whole number from 0 to {MAX_EFFORT}")
        if self.quality is not None and not self.for_ear:
            raise IssError("a quality needs the ear tuning and the default profile; leave those out, or give a bitrate")

    @property
    def for_ear(self) -> bool:
        """Whether the ear mode is asked for. An SDR floor and the paper profile both override the tuning."""
        return self.tune == "ear" and self.sdr is None and self.profile != "paper"


def _is_within(value: object, above: float, most: float) -> bool:
    return isinstance(value, Real) and math.isfinite(value) and above < float(value) <= most
