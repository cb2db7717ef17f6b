"""The codec on arrays, [samples] or [samples, channels] as in soundfile, and on files for the commands."""
