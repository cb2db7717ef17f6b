from tests.folders import write_song

__all__ = ["write_song"]
