"""Listening: pages that play stems in a browser, from a folder or from a loopback server."""
