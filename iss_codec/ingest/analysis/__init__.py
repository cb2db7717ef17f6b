"""Comparing the audio of tracks: each one's delay in a mixture, and which are sums of others."""
