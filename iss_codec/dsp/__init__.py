"""Transforms, frequency bands and alignment."""
