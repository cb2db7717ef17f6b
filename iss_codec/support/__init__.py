"""Errors, array types, compiled kernels, threads and safe output, for every other package."""
