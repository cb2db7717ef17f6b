"""Measuring: quality metrics, baselines, rate-distortion sweeps over catalogues, and their report."""
