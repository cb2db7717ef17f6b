"""The .iss format: plain data classes, the container, and one writer and reader per layer."""
