"""Separation with little or no side information, by four published methods."""
