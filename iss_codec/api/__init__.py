"""The codec on numpy arrays. Audio is [samples] or [samples, channels], as soundfile reads and writes it."""
