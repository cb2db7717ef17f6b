"""The codec on numpy arrays. Audio is [samples] or [samples, channels], as soundfile reads and writes it."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from iss_codec.audio.convert import convert
from iss_codec.bitstream.summary import summarise
from iss_codec.decoder.song import Decoder
from iss_codec.encoder.settings import DEFAULT_EFFORT, Settings
from iss_codec.encoder.song import Encoded, encode_song
from iss_codec.support.arrays import Floats
from iss_codec.support.errors import IssError
from iss_codec.support.limits import MAX_STEMS
from iss_codec.support.lookup import find_names
from iss_codec.support.names import check_names
from iss_codec.support.progress import silent
from iss_codec.support.samples import signal_from

__all__ = ["Encoded", "decode", "encode", "info"]


def encode(
    stems: Mapping[str, ArrayLike],
    sample_rate: int,
    *,
    mixture: ArrayLike | None = None,
    bitrate: float | None = None,
    sdr: float | None = None,
    weights: Mapping[str, float] | None = None,
    profile: str = "default",
    effort: int = DEFAULT_EFFORT,
) -> Encoded:
    """Return the side information for stems by name. The mixture is their sum unless one is given.

    `bitrate` is a ceiling in kbit/s over all stems (8 for each by default); `sdr` asks instead for at least that many
    dB on each stem. `weights` favour stems by name. Stems are brought to the mixture's length and channels, or else to
    the longest and widest among them.
    """
    settings = Settings(bitrate, sdr, dict(weights or {}), profile, effort)
    if not isinstance(stems, Mapping) or not 1 <= len(stems) <= MAX_STEMS:
        raise IssError(f"the stems must be a mapping of 1 to {MAX_STEMS} names to arrays")
    check_names(stems)
    signals = [signal_from(audio, sample_rate, f"the stem {name!r}") for name, audio in stems.items()]
    mixed = None if mixture is None else signal_from(mixture, sample_rate, "the mixture")
    guides = [mixed] if mixed else signals
    shape = guides[0].rate, max(guide.channels for guide in guides), max(guide.length for guide in guides)
    with ExitStack() as resources:
        converted = [convert(resources, signal, *shape) for signal in signals]
        return encode_song(list(stems), [None] * len(stems), converted, mixed, settings, silent)


def decode(
    mixture: ArrayLike,
    sample_rate: int,
    data: bytes,
    *,
    only: Iterable[str] | None = None,
    start: float = 0.0,
    duration: float | None = None,
) -> dict[str, Floats]:
    """Return float32 stems by name, with the mixture's rate, channels and timeline.

    `only` names the stems to decode. `start` and `duration` are in seconds.
    """
    decoder = Decoder(bytes(data), signal_from(mixture, sample_rate, "the mixture"))
    stems = find_names(decoder.names, [only] if isinstance(only, str) else only)
    first, last = decoder.sample_range(start, duration)
    results, position = np.empty((len(stems), last - first, decoder.channels), np.float32), 0
    for block in decoder.blocks(first, last, stems=stems) if stems else ():
        results[:, position : position + block.shape[-1]] = block.transpose(0, 2, 1)
        position += block.shape[-1]
    shaped = results[..., 0] if np.ndim(mixture) == 1 else results
    return {decoder.names[stem]: result for stem, result in zip(stems, shaped, strict=True)}


def info(data: bytes) -> dict[str, Any]:
    """Return what `iss info --json` prints: the stems, the parameters and the bits that each layer takes."""
    return summarise(bytes(data))
