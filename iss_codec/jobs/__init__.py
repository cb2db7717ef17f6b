"""Encoding and decoding files: what the commands and the catalogue runs share."""
