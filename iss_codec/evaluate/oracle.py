"""The former home of the oracle."""

from iss_codec.metrics.oracle import corrected, oracle

__all__ = ["corrected", "oracle"]
