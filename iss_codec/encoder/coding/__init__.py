"""Coding one segment at given steps."""
