"""The parts of tools/make_vectors.py."""
