"""Reading a song's tags from every input format, and writing them to every output format."""
