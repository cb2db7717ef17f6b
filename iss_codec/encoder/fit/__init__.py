"""Fitting a segment's model: window, level factors and equaliser."""
