"""Recognising a mixture by its fingerprint, and undoing a change in its delay, gain, rate or channels."""
