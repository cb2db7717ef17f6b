"""The former home of `sdr`."""

from iss_codec.metrics.sdr import sdr

__all__ = ["sdr"]
