"""The ways to code a segment. Each has a syntax, a model, a synthesis and an encoder."""
