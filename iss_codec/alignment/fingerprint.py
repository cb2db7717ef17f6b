"""Writing and parsing the fingerprint, which identifies a mixture and fixes its timing and level.

Each probe is one byte: where a short cell of the band-passed mixture peaks, and with which sign. That does not depend
on gain, and a peak is the sample that noise disturbs least. docs/fingerprint.md gives the format.
"""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from iss_codec.alignment import presence, probes
from iss_codec.alignment.presence import PresenceCheck
from iss_codec.alignment.probes import BLOCK, CENTRES, LOW_EDGES, ProbeLayout
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.errors import FormatError
from iss_codec.support.signal import Signal

MIN_SIZE = 36
MAX_SIZE = 256
"""In bytes, without the stem presence checks."""
PRESENCE_BUDGET = 100 * presence.SIZE
"""The bytes for each stem from which a file gets presence checks, which then take at most 1 % of it."""
MAX_DELAY_SECONDS = 2.3
"""Two seconds of lead-in and a codec's delay."""
LEVEL_FLOOR = 2.0**-52
LEVEL_STEP_DB = 1 / 128
SKEW_STEP = 1 / 16000

_HEADER = struct.Struct(">B3sHHHhBB")
_HAS_PRESENCE = 16
_SPAN_SECONDS = 8
_LIVE_LEVEL = 0.03
"""A cell this far below the strongest carries no probe."""
_BAND_SHARE = 1e-3
"""The share of the power that a band needs, to stand clear of a codec's noise."""
_SILENT = bytes(_HEADER.size)


@dataclass(frozen=True)
class Fingerprint:
    """`signs` [count] is 0 for a cell without a probe; `peaks` [count] is the point at which each cell peaks."""

    layout: ProbeLayout
    onset: int
    level: float
    skew: float
    balance_db: Floats
    signs: Ints
    peaks: Ints
    checks: tuple[PresenceCheck, ...] = ()

    @property
    def positions(self) -> Ints:
        """The sample of each probe, from the start of the span."""
        return self.layout.cells + self.layout.step * self.peaks

    @property
    def live(self) -> int:
        """The number of cells that carry a probe."""
        return int(np.count_nonzero(self.signs))

    def sums(self, filtered: Floats, offsets: Ints) -> Floats:
        """Return S = Σ sign · filtered[position + offset] for each offset."""
        return (filtered[offsets[..., None] + self.positions] * self.signs).sum(axis=-1)

    def skews(self, filtered: Floats, offsets: Ints) -> Floats:
        """Return the skew of S at each offset."""
        step = self.layout.step
        return probes.skew(*(self.sums(filtered, offsets + shift) for shift in (-step, 0, step)))


def make_fingerprint(mixture: Signal, size: int, stems: Sequence[Signal] = ()) -> bytes:
    """Return `size` bytes, clamped to MIN_SIZE .. MAX_SIZE, and then the stems' presence checks. Silence takes 14."""
    mid, side = probes.envelopes(mixture)
    use_side = bool(side.sum() > 4 * mid.sum())
    envelope = side if use_side else mid
    if not envelope.any():
        return _SILENT
    layout = _choose_layout(mixture, envelope, use_side, min(max(size, MIN_SIZE), MAX_SIZE) - _HEADER.size)
    powers = np.maximum(probes.band_powers(mixture, layout), LEVEL_FLOOR**2)
    filtered = probes.band_passed(mixture, layout, layout.step)
    signs, peaks = _find_peaks(filtered, layout)
    level_code = min(round(20 * math.log10(math.sqrt(powers.sum()) / LEVEL_FLOOR) / LEVEL_STEP_DB), 0xFFFF)
    onset = probes.find_onset(mixture, use_side, _level(level_code))
    found = Fingerprint(layout, onset, _level(level_code), 0.0, balance_db(powers), signs, peaks)
    chosen = list(presence.choose_checks(mixture, stems, use_side, found.level)) if stems else []
    tail = b"".join(check.to_bytes() for check in chosen) + bytes([len(chosen)]) if chosen else b""
    header = _HEADER.pack(
        _HAS_PRESENCE * bool(chosen) | use_side << 3 | CENTRES.index(layout.centre),
        (layout.start // BLOCK).to_bytes(3),
        -(-layout.span // BLOCK),
        onset,
        level_code,
        round(found.skews(filtered, np.array([layout.step]))[0] / SKEW_STEP),
        *(round(2 * ratio) + 128 for ratio in found.balance_db),
    )
    return header + np.where(signs, (signs < 0) << 7 | peaks + 1, 0).astype(np.uint8).tobytes() + tail


def parse_fingerprint(data: bytes, rate: int, channels: int, length: int) -> Fingerprint | None:
    """Return the fingerprint of a mixture with this shape, or None for that of a silent one."""
    if data == _SILENT:
        return None
    malformed = FormatError("the mixture's fingerprint is corrupt; get a fresh copy of the side information")
    data, found = _split_checks(data)
    if not MIN_SIZE <= len(data) <= MAX_SIZE:
        raise malformed
    if any(each.band >= presence.BANDS or each.start + presence.frame_length(rate) > length for each in found):
        raise malformed
    flags, first, blocks, onset, level_code, skew_code, *balance = _HEADER.unpack_from(data)
    start = int.from_bytes(first) * BLOCK
    span = min(blocks * BLOCK, length - start)
    if flags >= 8 * channels or not 0 < span <= _SPAN_SECONDS * rate:
        raise malformed
    codes = np.frombuffer(data, np.uint8, offset=_HEADER.size).astype(np.int64)
    layout = ProbeLayout(rate, flags >= 8, CENTRES[flags & 7], start, span, len(codes))
    signs, points = np.sign(codes) * (1 - 2 * (codes >> 7)), codes & 127
    if (codes == 128).any() or points.max() > layout.points:
        raise malformed
    balance_in_db = (np.array(balance) - 128) / 2
    peaks = np.maximum(points - 1, 0)
    return Fingerprint(layout, onset, _level(level_code), skew_code * SKEW_STEP, balance_in_db, signs, peaks, found)


def _split_checks(data: bytes) -> tuple[bytes, tuple[PresenceCheck, ...]]:
    """Return the fingerprint without its presence checks, and the checks. With a wrong count it stays malformed."""
    if not data or not data[0] & _HAS_PRESENCE or not 0 < (size := presence.SIZE * data[-1]) < len(data) - 1:
        return data, ()
    first = len(data) - 1 - size
    parts = (data[start : start + presence.SIZE] for start in range(first, first + size, presence.SIZE))
    return bytes([data[0] ^ _HAS_PRESENCE]) + data[1:first], tuple(map(PresenceCheck.from_bytes, parts))


def balance_db(powers: Floats) -> Floats:
    """Return the low and the high band's level over the middle one's, with 1/1000 of the total added to each."""
    low, middle, high = 10 * np.log10(powers / powers.sum() + _BAND_SHARE)
    return np.array([low - middle, high - middle])


def _level(code: int) -> float:
    return LEVEL_FLOOR * 10 ** (code * LEVEL_STEP_DB / 20)


def _find_peaks(filtered: Floats, layout: ProbeLayout) -> tuple[Ints, Ints]:
    """Return each cell's sign and peak point, for a span that is filtered with a margin of one step."""
    values = filtered[layout.step + layout.grid]
    peaks = np.abs(values).argmax(axis=1)
    extremes = values[np.arange(layout.count), peaks]
    live = np.abs(extremes) > _LIVE_LEVEL * np.abs(filtered).max()
    return np.sign(extremes).astype(np.int64) * live, peaks


def _choose_layout(mixture: Signal, envelope: Floats, side: bool, count: int) -> ProbeLayout:
    """Return the longest span in which most cells have sound. For sparse audio it shrinks to one event."""
    first, last = _safe_blocks(envelope, mixture.rate)
    blocks = min(last - first, _SPAN_SECONDS * mixture.rate // BLOCK)
    best: tuple[int, ProbeLayout] | None = None
    while blocks and (best is None or best[0] < 0.7 * count):
        start = (first + _loud_window(envelope[first:last], blocks)) * BLOCK
        layout = ProbeLayout(mixture.rate, side, CENTRES[0], start, min(blocks * BLOCK, mixture.length - start), count)
        layout = replace(layout, centre=_choose_centre(mixture, layout))
        live = int(np.count_nonzero(_find_peaks(probes.band_passed(mixture, layout, layout.step), layout)[0]))
        if best is None or live > best[0]:
            best = live, layout
        blocks //= 2
    assert best is not None
    return best[1]


def _safe_blocks(envelope: Floats, rate: int) -> tuple[int, int]:
    """Return the range of blocks that survives trimming of both ends, or all blocks if only the ends have sound."""
    total, guard = len(envelope), math.ceil(MAX_DELAY_SECONDS * rate / BLOCK)
    first = min(guard, total * 7 // 10) if total > guard // 4 else total // 4
    last = total - min(guard, (total - first) // 4)
    return (first, last) if envelope[first:last].max() > 0.1 * envelope.max() else (0, total)


def _loud_window(envelope: Floats, blocks: int) -> int:
    """Return the first window that is nearly the loudest: most stems play in it, and a decoder reaches it early."""
    running = np.concatenate([[0], np.cumsum(envelope, dtype=np.float64)])
    sums = running[blocks:] - running[:-blocks]
    first = int((sums >= 0.8 * sums.max()).argmax())
    return first + int(sums[first : first + blocks].argmax())


def _choose_centre(mixture: Signal, layout: ProbeLayout) -> float:
    """Return the highest band up to 2 kHz with enough power, since higher frequencies fix the time better."""
    samples = probes.read_mono(mixture, layout.side, layout.start, layout.start + layout.span)
    frequencies, powers = probes.power_spectrum(samples, layout.rate)
    audible = powers[frequencies >= LOW_EDGES[0]].sum()

    def passed(centre: float) -> float:
        squares = (frequencies / centre) ** 2
        return float((powers * (squares * np.exp(1 - squares)) ** 2).sum())

    if powers[frequencies >= LOW_EDGES[-1]].sum() > 0.97 * audible:
        return max(CENTRES[-2:], key=passed)
    return next((centre for centre in CENTRES[:-3] if passed(centre) >= _BAND_SHARE * audible), CENTRES[-3])
