"""Section 9: from a file and its mixture to the stems, in binary64 throughout."""

import numpy as np
from scipy.fft import dct, dst

from .container import BINARY, CORRECTION, EQUALISER, GATES, REFINEMENT, WAVEFORM, Song, require
from .posterior import directions, factors, invert, posterior, variances
from .refinement import improve
from .segment import Array, Segment, edges
from .waveform import read_waveform


def fold(x: Array, b: int, reach: int, sign: int) -> None:
    i = np.arange(reach)
    theta = np.pi / 4 * (1 + (i + 0.5) / reach)
    after, before = x[..., b + i], x[..., b - 1 - i]
    x[..., b + i] = np.sin(theta) * after + sign * np.cos(theta) * before
    x[..., b - 1 - i] = np.sin(theta) * before - sign * np.cos(theta) * after


def transform(samples: Array, hop: int, sign: int) -> Array:
    """Return the MDCT (sign +1) or the MDST (sign -1) of samples [C, n], as [C, T, H]."""
    x = np.pad(samples, ((0, 0), (0, -samples.shape[1] % hop)))
    for b in range(hop, x.shape[1], hop):
        fold(x, b, hop // 2, sign)
    return (dct if sign > 0 else dst)(x.reshape(len(x), -1, hop), type=4, norm="ortho")


def inverse(spectrum: Array, sign: int) -> Array:
    """Return samples [..., T H] for a spectrum [..., T, H]."""
    *leading, frames, hop = spectrum.shape
    x = (dct if sign > 0 else dst)(spectrum, type=4, norm="ortho").reshape(*leading, frames * hop)
    for b in range(hop, frames * hop, hop):
        fold(x, b, hop // 2, -sign)
    return x


def decode(song: Song, mixture: Array) -> Array:
    """Return the stems [J, C, L] of a mixture [C, L]."""
    reaches = {b: min(512, song.length - b) for b in range(song.segment_length, song.length, song.segment_length)}
    folded = np.array(mixture, float)
    for b, reach in reaches.items():
        fold(folded, b, reach, +1)
    stems = np.zeros((len(song.names), song.channels, song.length + 1024))
    for index in range(len(song.payloads)):
        segment = Segment(song, index)
        if not segment.active:
            continue
        start, stop = segment.start, segment.start + segment.length
        y = _filter(segment, folded[:, start:stop])
        if segment.tools & WAVEFORM:
            y += _waveform(segment)
        extended = np.zeros_like(stems[..., start : stop + 1024])
        extended[segment.active, :, 512:-512] = y[: len(segment.active), :, : segment.length]
        for b in (start, stop):
            if b in reaches:
                fold(extended, b - start + 512, reaches[b], -1)
        stems[..., start : stop + 1024] += _gate(segment, extended) if segment.tools & GATES else extended
    require(np.abs(stems).max() <= np.finfo(np.float32).max, "the stems leave the range of binary32")
    return stems[..., 512:-512]


def _filter(segment: Segment, samples: Array) -> Array:
    """Steps 1 to 5: return each source's y [S, C, T H]."""
    channels, hop, frames = len(samples), segment.hop, segment.frames
    spectrum = transform(samples, hop, +1) + 1j * transform(samples, hop, -1)
    if segment.tools & EQUALISER:
        found = segment.symbols
        by_band = np.array(found["real"]) + 1j * np.array(found["imaginary"])
        by_bin = np.repeat(by_band, np.diff(edges(hop, 24, segment.song.rate)))
        spectrum = spectrum * by_bin / 1024 * np.array(found["frame"])[:, None] / 64 * 2.0 ** found["octaves"]

    pairs = factors(segment)
    if segment.tools & (REFINEMENT | CORRECTION) and segment.total:
        pairs = improve(segment, pairs, spectrum)
    variance, axes = variances(segment, pairs), directions(segment)
    if segment.tools & BINARY:
        variance = variance / (variance.max() or 1) + 2**-40

    by_axis = np.einsum("tkf,kaf,kbf->kabtf", variance, axes, axes)
    r = by_axis.reshape(-1, channels, 2, 2, frames, segment.bands).sum(axis=1)
    total = r.sum(axis=0)
    xx, xy, yy = invert(total[0, 0], total[0, 1], total[1, 1])
    filters = np.einsum("sabtf,bctf->sactf", r, np.array([[xx, xy], [xy, yy]]))[:, :channels, :channels]
    filtered = np.einsum("sactb,ctb->satb", np.repeat(filters, np.diff(segment.edges), axis=-1), spectrum)

    yc, ys, i = inverse(filtered.real, +1), inverse(filtered.imag, -1), np.arange(frames * hop)
    return yc + (ys - yc) * np.minimum(0.5, np.minimum(i + 0.5, frames * hop - i - 0.5) / hop)


def _waveform(segment: Segment) -> Array:
    """Step 6: return what is added to each source, [S, C, T H]."""
    step, spread, vectors = posterior(segment)
    w, axes, channels = read_waveform(segment, spread), directions(segment), segment.song.channels
    numbers = np.where(abs(w) == 1, 1.25 * w, w)
    added = np.zeros((len(axes), channels, segment.frames, segment.hop))
    for f in range(segment.bands):
        bins = slice(segment.edges[f], segment.edges[f + 1])
        entries = np.einsum("tjb,tjk->tkb", numbers[..., bins], vectors[:, f])
        added[..., bins] = np.einsum("tkb,tk,kc->kctb", entries, step, axes[:, :channels, f])
    return inverse(added.reshape(-1, channels, *added.shape[1:]).sum(axis=1), +1)


def _gate(segment: Segment, extended: Array) -> Array:
    """Step 8, on samples [J, C, n + 1024]."""
    gains, weights = np.ones_like(extended[:, :1]), np.zeros_like(extended[:, :1])
    for stem in segment.active:
        weights[stem] = 4.0 ** -segment.symbols["share"][stem]
    for stem, start, stop, kind in segment.symbols["gates"]:
        fade = np.minimum((np.arange(stop - start) + 1) / 128, 1)
        gains[stem, :, start:stop] = 1 - (1 - (0, 0.25, 0.5)[kind - 1]) * fade if kind else 0
        weights[stem, :, start:stop] = 0
    removed, total = ((1 - gains) * extended).sum(axis=0), weights.sum(axis=0)
    return gains * extended + weights / np.where(total > 0, total, 1) * removed
