"""Errors, limits, arrays, signals, names, bit fields, kernels, threads and safe output, for every other package."""
