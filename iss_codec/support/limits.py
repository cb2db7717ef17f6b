"""The stated limits on a song. Readers check them before they allocate."""

MAX_STEMS = 64
MAX_CHANNELS = 2
MIN_RATE = 8_000
MAX_RATE = 192_000
MAX_SECONDS = 6 * 3600
MAX_NAME_BYTES = 200
MAX_SAMPLE = 2.0**32
"""Room for integer samples that were saved as floats without scaling."""
