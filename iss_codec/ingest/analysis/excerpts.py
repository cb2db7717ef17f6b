"""The spectra of a few seconds of every signal, taken at the same moments, and their covariance in each band."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy import fft

from iss_codec.ingest.analysis.subbands import SubbandSummary
from iss_codec.support.arrays import Complexes, Floats, Ints
from iss_codec.support.threads import ordered_map

_FRAMES = 96
_FRAMES_OF_EACH = 8
"""The fewest chosen frames in which each signal sounds, however seldom it plays."""
_SOUNDING = 0.05
_LOWEST_HZ, _HIGHEST_HZ = 20, 15000
_BAND_RATIO = 1.25
_CELLS_PER_GAIN = 24
"""The fewest time-frequency cells in a band for each fitted gain, so that a fit explains little by chance."""


def spectra_at(summary: SubbandSummary, starts: Ints, shift: float, size: int) -> Complexes:
    """Return the spectra [channels, frames, bins] at `starts` of the signal at unit RMS, delayed by `shift` samples."""
    signal, whole = summary.signal, round(shift)
    frames = np.stack([signal.read(start - whole, start - whole + size) for start in starts.tolist()], axis=1)
    window = np.hanning(size + 2)[1:-1] / math.sqrt(size)
    frames *= np.float32(1 / (summary.rms or 1))
    spectra = fft.rfft(frames * window.astype(np.float32))[..., : min(_HIGHEST_HZ * size // signal.rate, size // 2)]
    spectra[..., : math.ceil(_LOWEST_HZ * size / signal.rate)] = 0
    turn = np.exp(-2j * np.pi * (shift - whole) * np.arange(spectra.shape[-1]) / size)
    return spectra * turn.astype(np.complex64)


def loudest_frames(levels: Floats, count: int) -> Ints:
    """Split the frames that sound into `count` runs, and return the loudest frame of each."""
    sounding = np.flatnonzero(levels > _SOUNDING * levels.sum() / max(int(np.count_nonzero(levels)), 1))
    runs = np.array_split(sounding, max(min(count, len(sounding)), 1))
    return np.array([run[levels[run].argmax()] for run in runs if len(run)], np.int64)


def choose_starts(summaries: Sequence[SubbandSummary], shifts: Sequence[float], length: int) -> Ints:
    """Return frame starts below `length`: evenly over where signals play together, and more for those that are rare."""
    frame = summaries[0].frame
    count = -(-length // frame)
    playing = np.zeros(count, np.int64)
    for summary, shift in zip(summaries, shifts, strict=True):
        playing += summary.levels_at(shift, count) > 1e-3 * summary.rms**2
    together = np.flatnonzero(playing >= min(2, int(playing.max())))
    chosen = np.unique(together[np.linspace(0, len(together) - 1, _FRAMES).astype(np.int64)])
    for summary, shift in zip(summaries, shifts, strict=True):
        levels = summary.levels_at(shift, count)
        if np.count_nonzero(levels[chosen] > 0.5 * summary.rms**2) < _FRAMES_OF_EACH:
            chosen = np.union1d(chosen, loudest_frames(levels, _FRAMES_OF_EACH))
    if len(chosen) < _FRAMES // 2:  # A short clip: let the frames overlap.
        return np.union1d(chosen * frame, chosen * frame - frame // 2)
    return chosen * frame


class Excerpts:
    """The spectra of signals, each delayed by its `shifts` samples, in the frames at the ascending `starts`.

    Frames that `earlier` excerpts have of the same signal at the same shift are not read again.
    """

    def __init__(
        self, summaries: Sequence[SubbandSummary], shifts: Sequence[float], starts: Ints, earlier: Self | None = None
    ) -> None:
        self.summaries, self.shifts, self.starts = list(summaries), list(shifts), starts
        self.frame = summaries[0].frame
        self.rms = np.array([summary.rms for summary in summaries])
        self._spectra: list[Complexes] = list(ordered_map(partial(self._take, earlier), range(len(summaries))))
        bins, narrowest = self._spectra[0].shape[-1], math.ceil(_CELLS_PER_GAIN * len(summaries) / len(starts))
        edges = [0]
        while (edge := max(round(edges[-1] * _BAND_RATIO), edges[-1] + max(narrowest, 2))) + narrowest < bins:
            edges.append(edge)
        self.edges = np.array([*edges, bins])

    def spectrum(self, index: int, channels: int) -> Complexes:
        """Return [channels, frames, bins], with mono doubled or stereo averaged."""
        spectrum = self._spectra[index]
        if len(spectrum) > channels:
            return spectrum.mean(axis=0, keepdims=True)
        return np.broadcast_to(spectrum, (channels, *spectrum.shape[1:]))

    def covariance(self, channels: int) -> Complexes:
        """Return G[band, channel, i, j] = Σ conj(S_i) · S_j over the frames and the band's bins."""
        return self._stereo if channels == 2 else self._mono

    def _take(self, earlier: Self | None, index: int) -> Complexes:
        summary, shift = self.summaries[index], self.shifts[index]
        sources = zip(earlier.summaries, earlier.shifts, earlier._spectra, strict=True) if earlier else ()
        known = next((spectra for other, moved, spectra in sources if other is summary and moved == shift), None)
        if earlier is None or known is None:
            return spectra_at(summary, self.starts, shift, self.frame)
        if np.array_equal(self.starts, earlier.starts):
            return known
        spectra = known.take(np.searchsorted(earlier.starts, self.starts), axis=1, mode="clip")
        if (is_new := ~np.isin(self.starts, earlier.starts)).any():
            spectra[:, is_new] = spectra_at(summary, self.starts[is_new], shift, self.frame)
        return spectra

    @cached_property
    def _mono(self) -> Complexes:
        return self._covariance(1)

    @cached_property
    def _stereo(self) -> Complexes:
        return self._covariance(2)

    def _covariance(self, channels: int) -> Complexes:
        bands = []
        for low, high in zip(self.edges[:-1], self.edges[1:], strict=True):
            parts = [spectrum[..., low:high] for spectrum in self._spectra]
            parts = [part.mean(axis=0) if channels == 1 else part for part in parts]
            cells = np.empty((channels, len(parts), len(self.starts), high - low), np.complex128)
            for index, part in enumerate(parts):
                cells[:, index] = part
            flat = cells.reshape(channels, len(parts), -1)
            bands.append(flat.conj() @ flat.swapaxes(1, 2))
        return np.stack(bands)
