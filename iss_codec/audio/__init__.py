"""Reading and writing audio files, stem files and tags."""
