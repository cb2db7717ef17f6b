"""Fitting level factors to the true spectrograms."""
