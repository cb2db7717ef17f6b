"""Reading and writing audio files, songs, stem containers and tags."""
