"""The job of `iss batch`: encoding one song."""

from dataclasses import dataclass
from pathlib import Path

from iss_codec.catalogue.run import Product
from iss_codec.encoder.settings import Settings
from iss_codec.jobs.encoding import encode_files

SUFFIXES = (".iss", ".mixture.wav")


@dataclass(frozen=True)
class Encode:
    """Makes what `iss encode` makes: the side information, and the mixture if the song has none."""

    settings: Settings

    def paths(self, name: str) -> list[str]:
        return [name + suffix for suffix in SUFFIXES]

    def __call__(self, name: str, song: Path, scratch: Path) -> Product:
        notes: list[str] = []
        encoded = encode_files([song], scratch / "song.iss", self.settings, note=notes.append)
        made = {name + suffix: scratch / f"song{suffix}" for suffix in SUFFIXES}
        files = {path: file.read_bytes() for path, file in made.items() if file.exists()}
        notes = [note.replace(str(scratch / "song"), name) for note in notes]
        return Product({"bytes": len(encoded.data), "kbps": encoded.bitrate}, files, notes)
