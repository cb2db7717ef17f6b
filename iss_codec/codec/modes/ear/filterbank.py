"""From samples to each zone's MDCT coefficients [..., T, stop], and back.

Subbands go from the top down. The first transforms the whole signal and keeps its high bins. Its low bins are
transformed back at a lower sample rate, and are the signal of the next subband. Every step is orthonormal, so the
zones together have as many coefficients as the signal has samples, and nothing leaks past the quantiser.

A segment without subbands has a cascade in their place, which only earlier encoders write. There the zones go from the
bottom up, and each takes its bins from what those before leave.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from iss_codec.codec.format.grid import Subband
from iss_codec.codec.modes.ear.model import Zone
from iss_codec.dsp import lapped, switched
from iss_codec.support.arrays import Floats


def split(samples: Floats, zones: Sequence[Zone], subbands: Sequence[Subband]) -> Iterator[Floats]:
    """Yield each zone's coefficients of samples [..., n]."""
    if not subbands:
        yield from _split_cascade(samples, zones)
    for subband in subbands:
        spectra, samples = split_subband(samples, subband)
        yield from spectra


def split_subband(samples: Floats, subband: Subband) -> tuple[list[Floats], Floats]:
    """Return the coefficients of a subband's zones, which are 0 under its first bin, and the next subband's signal."""
    frames = switched.analyse(samples, subband.is_short, *(hop >> subband.shift for hop in subband.hops))
    if subband.lower_shift:
        lows = [part[..., : subband.bins(hop)[0]] for part, hop in zip(frames, subband.hops, strict=True)]
        samples = switched.synthesise(lows[0].copy(), lows[1].copy(), subband.is_short)
        for low in lows:
            low[:] = 0
    return [part for part in frames if part.size], samples


def join(spectra: Sequence[Floats], zones: Sequence[Zone], subbands: Sequence[Subband]) -> Floats:
    """Invert `split`, to samples [..., n]. The coefficients may be spoilt."""
    if not subbands:
        return np.sum([_cascade_samples(*pair) for pair in zip(spectra, zones, strict=True)], axis=0)
    waiting, leading, samples = list(spectra), spectra[0].shape[:-2], np.empty(0, np.float32)
    for subband in reversed(subbands):
        short, long = (
            waiting.pop() if len(starts) else np.empty((*leading, 0, hop >> subband.shift), np.float32)
            for hop, starts in zip(subband.hops[::-1], subband.frame_starts[::-1], strict=True)
        )
        if subband.lower_shift:
            lows = switched.analyse(samples, subband.is_short, *(subband.bins(hop)[0] for hop in subband.hops))
            for part, low in zip((long, short), lows, strict=True):
                part[..., : low.shape[-1]] = low
        samples = switched.synthesise(long, short, subband.is_short)
    return samples[..., : zones[0].length]


def _split_cascade(samples: Floats, zones: Sequence[Zone]) -> Iterator[Floats]:
    for zone in zones[:-1]:
        coefficients = lapped.analyse(samples, zone.hop)[..., : zone.stop].copy()
        yield coefficients
        samples = samples - _cascade_samples(coefficients, zone)
    yield lapped.analyse(samples, zones[-1].hop)


def _cascade_samples(coefficients: Floats, zone: Zone) -> Floats:
    padded = np.zeros((*coefficients.shape[:-1], zone.hop), np.float32)
    padded[..., : zone.stop] = coefficients
    return lapped.synthesise(padded, in_place=True)[..., : zone.length]
