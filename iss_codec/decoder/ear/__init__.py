"""The ear tool's synthesis: splitting into zones, filtering, and filling with noise."""
