"""Aligning a given mixture with the one that was encoded, and the decoded stems with the given one."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from iss_codec.alignment import presence
from iss_codec.alignment.fingerprint import Fingerprint, parse_fingerprint
from iss_codec.alignment.locate import Match, is_silent, is_unchanged, locate
from iss_codec.dsp.resample import advance, read_margin, resample
from iss_codec.support.arrays import Floats
from iss_codec.support.errors import WrongMixtureError
from iss_codec.support.signal import Signal

_BLOCK = 1 << 17
_CODEC_IMBALANCE_DB = 1.0
"""How far lossy coding and the fingerprint's rounding may change one band's level against another's."""


class SignalShape(NamedTuple):
    """A signal's sample rate, channels and samples."""

    rate: int
    channels: int
    length: int


@dataclass(frozen=True)
class Alignment:
    """The given mixture is `gain` times the encoded one, `delay` samples later, counted at the encoder's rate.

    `difference` says what else has changed, which cannot be undone.
    """

    encoded: SignalShape
    given: SignalShape
    delay: float = 0
    gain: float = 1.0
    difference: str | None = None

    def describe(self) -> str | None:
        """Say in one line how the mixture has changed, or return None if it has not."""
        encoded, given, changes = self.encoded, self.given, []
        if given.rate != encoded.rate:
            changes.append(f"is at {given.rate} Hz instead of {encoded.rate} Hz")
        if given.channels != encoded.channels:
            changes.append("is mono instead of stereo" if given.channels == 1 else "is stereo instead of mono")
        if self.delay:
            samples = f"{abs(self._given_delay):.2f}".removesuffix(".00")
            direction = "late" if self.delay > 0 else "early"
            changes.append(f"is {samples} samples ({abs(self.delay) / encoded.rate:.3f} s) {direction}")
        if abs(self.gain) != 1:
            decibels = 20 * math.log10(abs(self.gain))
            changes.append(f"is {abs(decibels):.2f} dB {'louder' if decibels > 0 else 'quieter'}")
        if self.gain < 0:
            changes.append("has inverted polarity")
        tail = given.length / given.rate - (encoded.length + self.delay) / encoded.rate
        if abs(tail) >= 0.001:
            changes.append(f"runs {tail:.3f} s past the end" if tail > 0 else f"lacks the last {-tail:.3f} s")
        lines = [f"aligned the mixture, which {', '.join(changes)}"] if changes else []
        if self.difference:
            lines.append(
                f"the mixture differs from the one that was encoded: {self.difference}, "
                "so the stems will be wrong; give the version that the side information was made for"
            )
        return "; ".join(lines) or None

    def to_encoded(self, mixture: Signal) -> Signal:
        """Return the given mixture at the encoder's rate, timeline, channel count and level."""
        rate, channels, length = self.encoded
        if self._given_delay % 1:
            moved = advance(resample(mixture, rate), self.delay, length)
        else:
            moved = resample(advance(mixture, self._given_delay, math.ceil(length * mixture.rate / rate)), rate)
        is_ready = (self.gain, moved.channels, moved.length) == (1, channels, length)
        return moved if is_ready else _Restored(moved, channels, length, 1 / self.gain)

    def from_encoded(
        self, decode: Callable[[int, int], Iterable[Floats]], stems: int, start: int, stop: int
    ) -> Iterator[Floats]:
        """Yield consecutive blocks [stems, channels, n] for samples start to stop of the given mixture.

        `decode(first, last)` yields consecutive blocks [stems, channels, n] on the encoder's timeline. It is called
        at most once, with 0 <= first < last <= the encoded length. Added lead-in and tail are silent in every stem.
        """
        if start >= stop:
            return
        if (self.given, self.delay, self.gain) == (self.encoded, 0, 1):
            yield from decode(start, stop)
            return
        ratio, margin = self.encoded.rate / self.given.rate, read_margin(self.encoded.rate, self.given.rate)
        first = max(math.floor(start * ratio - self.delay) - margin, 0)
        last = min(math.ceil(stop * ratio - self.delay) + margin, self.encoded.length)
        decoded = _Stream(decode(first, last) if first < last else (), first, stems, self.encoded, 2 * margin)
        if self._given_delay % 1:
            moved = resample(advance(decoded, -self.delay, math.ceil(self.given.length * ratio)), self.given.rate)
        else:
            moved = advance(resample(decoded, self.given.rate), -self._given_delay, self.given.length)
        for position in range(start, stop, _BLOCK):
            block = moved.read(position, min(position + _BLOCK, stop)).reshape(stems, self.encoded.channels, -1)
            yield _scale(block, self.given.channels, self.gain)

    @property
    def _given_delay(self) -> float:
        return round(self.delay * self.given.rate / self.encoded.rate, 6)


def align(
    mixture: Signal, fingerprint: bytes, rate: int, channels: int, length: int, names: Sequence[str] = ()
) -> Alignment:
    """Find how `mixture` relates to the one of this rate, channels and length that the fingerprint was made from.

    `names` are the stems', for saying which of them the mixture lacks.
    """
    encoded, given = SignalShape(rate, channels, length), SignalShape(mixture.rate, mixture.channels, mixture.length)
    original = parse_fingerprint(fingerprint, *encoded)
    if original is None:
        match = Match(0, 1.0) if is_silent(mixture) else None
    elif given == encoded and is_unchanged(mixture, original):
        match = Match(0, 1.0)
    else:
        match = locate(mixture, original, length)
    if match is None:
        raise WrongMixtureError(
            "this side information belongs to a different mixture; "
            "give the whole song that it was encoded for, and not an instrumental or another version"
        )
    found = Alignment(encoded, given, match.delay, match.gain)
    difference = _check_presence(found, mixture, original, names) if original else None
    if not difference and match.imbalance_db > _CODEC_IMBALANCE_DB:
        difference = f"its tone is off by {match.imbalance_db:.1f} dB, as in another mix or an instrumental version"
    return replace(found, difference=difference)


def _check_presence(found: Alignment, mixture: Signal, original: Fingerprint, names: Sequence[str]) -> str | None:
    """Say which stems are missing or louder, by the presence checks whose frames the given mixture covers."""
    restored, rate = found.to_encoded(mixture), found.encoded.rate
    last = mixture.length * rate / mixture.rate - presence.frame_length(rate)
    lacking, louder = list[str](), list[str]()
    for check in original.checks:
        if 0 <= check.start + found.delay <= last:
            excess = presence.excess_db(check, restored, original.layout.side, original.level)
            if abs(excess) > presence.TOLERANCE_DB:
                name = names[check.stem] if check.stem < len(names) else f"stem {check.stem + 1}"
                (lacking if excess < 0 else louder).append(name)
    if lacking:
        return f"it lacks {', '.join(lacking)}, or has much less of {'them' if lacking[1:] else 'it'}"
    return f"it is much louder where {', '.join(louder)} should be" if louder else None


def _scale(samples: Floats, channels: int, gain: float) -> Floats:
    """Scale [..., C, n], doubling mono or averaging stereo to get `channels`."""
    if samples.shape[-2] != channels:
        samples = samples.mean(axis=-2, keepdims=True).repeat(channels, axis=-2)
    return samples * gain


class _Restored(Signal):
    def __init__(self, source: Signal, channels: int, length: int, gain: float) -> None:
        super().__init__(source.rate, channels, length)
        self._source = source
        self._gain = gain

    def _read_inside(self, start: int, stop: int) -> Floats:
        return _scale(self._source.read(start, stop), self.channels, self._gain)


class _Stream(Signal):
    """Blocks [J, C, n] from sample `first` on, as J · C channels. Reads go forward and overlap by `overlap` at most."""

    def __init__(self, blocks: Iterable[Floats], first: int, stems: int, shape: SignalShape, overlap: int) -> None:
        super().__init__(shape.rate, stems * shape.channels, shape.length)
        self._blocks = iter(blocks)
        self._first = first
        self._overlap = overlap
        self._held = np.zeros((self.channels, 0), np.float32)

    def _read_inside(self, start: int, stop: int) -> Floats:
        parts = [self._held]
        while self._first + sum(part.shape[1] for part in parts) < stop:
            parts.append(next(self._blocks).reshape(self.channels, -1))
        held = np.concatenate(parts, axis=1) if len(parts) > 1 else self._held
        samples = held[:, start - self._first : stop - self._first]
        spent = max(stop - self._overlap - self._first, 0)
        self._held, self._first = held[:, spent:], self._first + spent
        return samples
