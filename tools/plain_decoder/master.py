"""Section 13: the stems as they sound in the mixture."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .container import EQUALISER, HIDDEN, Fields, Song, ceil, require

Array = np.ndarray[Any, Any]
PADDING = 6
"""Long hops of silence on each side of the song, which stand for all the frames that go on there."""


@dataclass
class Track:
    delay: int
    octaves: int
    response: Array  # [C, C, knots] complex
    fader: list[int]


@dataclass
class Master:
    caution: float | None
    reach: float
    tracks: list[Track]


def short_hop(rate: int) -> int:
    return max(2**bit for bit in range(12) if 2**bit <= rate // 125)


def knots(long: int) -> list[int]:
    knot = [0]
    while knot[-1] < long:
        knot.append(min(knot[-1] + max(knot[-1] // 4, 2), long))
    return knot


def read_master(song: Song, chunk: bytes) -> Master:
    """Read what follows the tag `mast`."""
    require(len(chunk) <= 2**18, "the size of the master's chunk")
    fields, long, channels = Fields(chunk), 16 * short_hop(song.rate), song.channels
    master = Master((None, 30, 10, 1)[fields.u(2)], (0, 0.01, 0.1, 1)[fields.u(2)], [])
    for _ in song.names:
        delay = (1 - 2 * fields.u(1)) * fields.g(0)
        require(abs(delay) <= long // 2, "a delay")
        octaves = fields.u(6) - 40
        curves = np.array([_steps(fields, len(knots(long)), 0, -1023, 1023) for _ in range(2 * channels**2)])
        response = (curves[0::2] + 1j * curves[1::2]).reshape(channels, channels, -1)
        master.tracks.append(Track(delay, octaves, response, _steps(fields, ceil(song.length, long) + 1, 32, 0, 255)))
    return master


def _steps(fields: Fields, count: int, value: int, low: int, high: int) -> list[int]:
    curve: list[int] = []
    while (code := fields.g(0)) != 1:
        place = len(curve) + max(code - 1, 0)
        require(place < count, "the place of a change")
        curve += [value] * (place - len(curve))
        value += (1 - 2 * fields.u(1)) * (fields.g(1) + 1)
        require(low <= value <= high, "a curve's value")
        curve.append(value)
    return curve + [value] * (count - len(curve))


def mastered(song: Song, chunk: bytes | None, stems: Array, mixture: Array) -> Array:
    """Return the mastered stems [J, C, L], from those of section 9 and the mixture [C, L]."""
    if chunk is None and not song.tools & (HIDDEN | EQUALISER):
        return stems
    short = short_hop(song.rate)
    long = 16 * short
    before = PADDING * long
    x, y = (np.pad(a, [(0, 0)] * (a.ndim - 1) + [(before, before + -song.length % long)]) for a in (stems, mixture))
    if chunk is None:
        master, frames = Master(10, 0.01, []), _frames(x, long)
        frames = frames * _gain(_frames(y, long), frames.sum(axis=0), 0.25, 2)
    else:
        master = read_master(song, chunk)
        frames = np.array([_shape(stem, track, long) for stem, track in zip(x, master.tracks, strict=True)])

    frames, target = _frames(_invert(frames), short), _frames(y, short)
    if master.caution is not None:
        frames = frames * _gain(target, frames.sum(axis=0), master.caution, 0)
    if master.reach:
        left = target - frames.sum(axis=0)
        p, q = (abs(frames) ** 2).sum(axis=1, keepdims=True), (abs(left) ** 2).sum(axis=0)
        divisor = np.maximum(p.sum(axis=0), q / master.reach)
        frames = frames + left * p / np.where(divisor == 0, np.inf, divisor)
    result = _invert(frames)[..., before : before + song.length]
    require(abs(result).max() <= np.finfo(np.float32).max, "the stems leave the range of binary32")
    return result


def _shape(stem: Array, track: Track, long: int) -> Array:
    x = np.roll(stem, track.delay, axis=-1)
    inputs = _frames(np.array([(x[0] + x[1]) / 2, (x[0] - x[1]) / 2]) if len(x) == 2 else x, long)
    lines = track.response @ _hats(knots(long))
    t = np.arange(inputs.shape[1]) + 1 - PADDING
    fader = np.array(track.fader)[np.clip(t, 0, len(track.fader) - 1)]
    return fader[:, None] / 32 * 2.0**track.octaves * np.einsum("cdf,dtf->ctf", lines, inputs)


def _gain(y: Array, u: Array, caution: float, spread: int) -> Array:
    hop = y.shape[-1] - 1
    hat = _hats([0, *(2**bit for bit in range(1, 16) if 2**bit <= hop)])
    gains = np.ones((y.shape[1], len(hat)), complex)
    for t in range(y.shape[1]):
        near = slice(max(t - spread, 0), t + spread + 1)
        ys, us = y[:, near], u[:, near]
        sums = (hat @ cells.sum(axis=(0, 1)) for cells in (abs(us) ** 2, ys * us.conj(), abs(ys) ** 2))
        for k, (a, b, c) in enumerate(zip(*sums, strict=True)):
            b = b if spread else b.real
            if a:
                e = caution * max(c - abs(b) ** 2 / a, 0)
                gains[t, k] = (b + e) / (a + e)
    return gains @ hat


def _hats(knot: list[int]) -> Array:
    return np.array([np.interp(range(knot[-1] + 1), knot, values) for values in np.eye(len(knot))])


def _window(hop: int) -> Array:
    return np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))


def _frames(x: Array, hop: int) -> Array:
    """Return frames 1, 2 and so on, counted from the start of x."""
    starts = range(0, x.shape[-1] - hop, hop)
    return np.stack([np.fft.rfft(_window(hop) * x[..., start : start + 2 * hop]) for start in starts], axis=-2)


def _invert(frames: Array) -> Array:
    count, hop = frames.shape[-2], frames.shape[-1] - 1
    x = np.zeros((*frames.shape[:-2], (count + 1) * hop))
    for t in range(count):
        x[..., t * hop : (t + 2) * hop] += _window(hop) * np.fft.irfft(frames[..., t, :])
    return x
