"""Mastered stems: a model of how the master was made from the stems, which the encoder fits and a decoder applies."""
