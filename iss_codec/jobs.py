"""Encoding and decoding files: what the commands and the catalogue runs share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from iss_codec.audio.formats import container_of
from iss_codec.audio.read import open_audio
from iss_codec.audio.song import Song, open_song
from iss_codec.audio.spool import BLOCK
from iss_codec.audio.tags import extract
from iss_codec.audio.write import open_writer
from iss_codec.bitstream.container import MAGIC, read_container
from iss_codec.decoder.song import Decoder
from iss_codec.encoder.measure import stem_sdr
from iss_codec.encoder.settings import Settings
from iss_codec.support.errors import FormatError, IssError, WrongMixtureError
from iss_codec.support.output import Outputs
from iss_codec.support.progress import Progress, silent
from iss_codec.support.signal import Signal, SumSignal

if TYPE_CHECKING:
    from iss_codec.encoder.song import Encoded

MAX_FILE_BYTES = 1 << 31
VERIFY_TOLERANCE_DB = 0.01

Note = Callable[[str], None]


def _ignore(message: str) -> None:
    """Tell no one."""


def encode_files(
    stems: Sequence[Path],
    output: Path,
    settings: Settings,
    *,
    mixture: Path | None = None,
    overwrite: bool = False,
    verify: bool = False,
    progress: Progress = silent,
    note: Note = _ignore,
) -> "Encoded":
    """Encode stem files, a folder or a stem container. With no mixture, also write <output>.mixture.wav."""
    from iss_codec.encoder.song import encode_song

    with open_song(stems, mixture) as song, Outputs(overwrite, protect=song.files) as outputs:
        side = outputs.stage(output)
        summed = output.with_name(f"{output.stem}.mixture.wav")
        staged_sum = None if song.mixture else outputs.stage(summed)
        encoded = encode_song(song.names, song.colours, song.stems, song.mixture, settings, progress)
        with _naming_system_errors(side):
            side.write_bytes(encoded.data)
        if staged_sum:
            _write_sum(staged_sum, SumSignal(song.stems))
        if verify:
            _verify(side, staged_sum, song, encoded, output, progress)
    for message in song.notes:
        note(message)
    if staged_sum:
        note(f"there is no mixture, so the sum of the stems is in {summed}; decode with that file")
    return encoded


@contextmanager
def _naming_system_errors(path: Path) -> Iterator[None]:
    """A failed write does not say which file it was."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error


def _write_sum(path: Path, total: Signal) -> None:
    with open_writer(path, "wav", total.rate, total.channels, total.length) as writer:
        for start in range(0, total.length, BLOCK):
            writer.write(total.read(start, min(start + BLOCK, total.length)))


def _verify(side: Path, summed: Path | None, song: Song, encoded: "Encoded", output: Path, progress: Progress) -> None:
    """Decode what is on the disk as a listener would, and require the SDRs that the encoder reports."""
    with open_audio(summed) if summed else nullcontext(song.mixture) as mixture:
        assert mixture is not None
        found = stem_sdr(song.stems, Decoder(side.read_bytes(), mixture).blocks(progress=progress))
    reported = np.array(list(encoded.sdr.values()), np.float64)
    if not np.allclose(found, reported, rtol=0, atol=VERIFY_TOLERANCE_DB, equal_nan=True):
        raise IssError(f"{output} does not decode as it should, and was not kept; check the disk and encode again")


def read_side_information(path: Path) -> bytes:
    """Return the bytes of a .iss file, or those in an audio file's tags, with a header that is known to be sound."""
    with path.open("rb") as file:
        data: bytes | None = file.read(len(MAGIC))
    if data == MAGIC:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise FormatError(f"{path} is larger than the limit of {MAX_FILE_BYTES >> 30} GiB; encode at a lower rate")
        data = path.read_bytes()
    elif container_of(path):
        data = extract(path)
    if data is None:
        raise FormatError(
            f"{path} is audio with no side information in its tags; name the .iss file, after the mixture"
        )
    with blaming(path):
        read_container(data)
    return data


@contextmanager
def blaming(side: Path, mixture: Path | None = None) -> Iterator[None]:
    """Put the name of the file at fault before the decoder's errors."""
    try:
        yield
    except FormatError as error:
        raise FormatError(f"{side}: {error}") from error
    except WrongMixtureError as error:
        raise WrongMixtureError(f"{side} does not fit {mixture}: {error}") from error


@contextmanager
def open_decoder(
    mixture_path: Path, side_path: Path | None, *, salvage: bool = False, note: Note = _ignore
) -> Iterator[Decoder]:
    """Open a mixture with its side information, which is in the mixture's own tags if there is no side path."""
    with mixture_path.open("rb") as file:
        if file.read(len(MAGIC)) == MAGIC:
            raise IssError(f"{mixture_path} is side information; name the mixture first, and this file after it")
    data = read_side_information(side_path or mixture_path)
    with open_audio(mixture_path) as mixture, blaming(side_path or mixture_path, mixture_path):
        decoder = Decoder(data, mixture, salvage)
        if change := decoder.alignment.describe():
            note(change)
        yield decoder
