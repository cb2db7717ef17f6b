"""A song's tags in every format, and rewriting them without harm to the audio."""
