"""Small songs on disk."""

from iss_codec.audio.write import write_wav
from iss_codec.synthetic import synthesise_song

RATE = 16_000


def write_stems(folder, stems, rate=RATE):
    folder.mkdir(parents=True, exist_ok=True)
    for name, samples in stems.items():
        write_wav(folder / f"{name}.wav", samples, rate)
    return folder


def write_song(folder, names=("a", "b"), seed=0, seconds=2):
    stems = synthesise_song(seconds, RATE, channels=1, seed=seed).values()
    return write_stems(folder, dict(zip(names, stems, strict=False)))
