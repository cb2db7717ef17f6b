"""Coding for the ear: what can be heard, a model fitted to it, and a segment coded with that model."""
