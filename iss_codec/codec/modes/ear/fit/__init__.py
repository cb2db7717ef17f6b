"""Fitting the log factors of a zone to the true spectrograms."""
