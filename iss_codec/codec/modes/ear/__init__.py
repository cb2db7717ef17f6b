"""The ear mode, the default: zones, steps from a masking model, and noise filling. encoder.py reads as its chain."""
