"""The input of the mastering fit: representative sections of the song, each stem's delay, and their spectra."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from iss_codec.remix.chain import MARGIN, regularised_gain, shape, trim
from iss_codec.remix.chunk import MasterGrid, Mastering
from iss_codec.remix.frames import mid_and_side, power, to_frames
from iss_codec.remix.regression import FitSpectra
from iss_codec.support.arrays import Complexes, Floats, Ints
from iss_codec.support.signal import Signal
from iss_codec.support.threads import ordered_map

SECTION_FRAMES = 24
MAX_SECTIONS = 6
MAX_SAMPLES = 1 << 26
"""Over all fitted sections, channels and stems. This keeps their spectra under about 100 MB."""
BINS_PER_OCTAVE = 128
LIMITER_REGULARISATION = 10.0
CLEAR_PEAK = 60.0
"""The ratio of a correlation's largest square to its mean square above which the peak is significant."""


@dataclass(frozen=True)
class SectionReader:
    """Reads stems and their master, of one rate, length and channel count. A section is a range of frames."""

    stems: Sequence[Signal]
    master: Signal

    @property
    def grid(self) -> MasterGrid:
        return MasterGrid(self.master.rate)

    def sections(self) -> list[range]:
        """Return sections that cover the song."""
        frames = self.grid.frames(self.master.length)
        return [range(first, min(first + SECTION_FRAMES, frames)) for first in range(0, frames, SECTION_FRAMES)]

    def typical(self, levels: Floats) -> list[range]:
        """Return a few sections, chosen greedily so that every stem plays, given the stems' energies [J, blocks]."""
        sections, hop = self.sections(), self.grid.hop
        firsts = np.array([each.start for each in sections]) * hop * levels.shape[1] // self.master.length
        energies = np.add.reduceat(levels, firsts.clip(max=levels.shape[1] - 1), axis=1)
        presence = np.sqrt(energies / np.maximum(energies.max(axis=1, keepdims=True), 1e-300))
        room = MAX_SAMPLES // (len(self.stems) * self.master.channels * SECTION_FRAMES * hop)
        chosen: list[int] = []
        for _ in range(min(len(sections), MAX_SECTIONS, max(room, 2))):
            worth = np.sqrt(presence[:, chosen].sum(axis=1, keepdims=True) + presence).sum(axis=0)
            worth[chosen] = -1
            chosen.append(int(worth.argmax()))
        return [sections[index] for index in sorted(chosen)]

    def samples(self, section: range, margin: int = MARGIN) -> tuple[Floats, Floats]:
        """Return stems [J, C, n] and master [C, n] for a section and `margin` hops on each side."""
        span = (section.start - margin) * self.grid.hop, (section.stop + margin) * self.grid.hop
        return np.array([stem.read(*span) for stem in self.stems]), self.master.read(*span)

    def delays(self, sections: Iterable[range]) -> Ints:
        """Return each stem's delay [J] in the master, in whole samples, or 0 where no peak is significant.

        This is GCC-PHAT (Knapp and Carter, 1976), with less weight where the stem is faint. Ingest has already moved
        the stems, so it finds only what is left within `longest_delay`, such as a plug-in's latency.
        """
        hop, longest = self.grid.hop, self.grid.longest_delay
        cross = np.zeros((len(self.stems), self.master.channels, hop + 1), complex)
        for section in sections:
            stems, master = self.samples(section, 1)
            target = to_frames(master, hop)
            level = np.sqrt(power(target).mean(axis=0))
            for total, stem in zip(cross, stems, strict=True):
                mid = to_frames(mid_and_side(stem)[0], hop)
                divisor = level * (np.abs(mid) + level)
                total += (target * (mid.conj() / np.where(divisor > 1e-30, divisor, np.inf))).sum(axis=1)
        lags = np.arange(-longest, longest + 1)
        squares = np.square(np.fft.irfft(cross)).sum(axis=1)[:, lags]
        peaks = squares.max(axis=1)
        is_clear = (peaks > CLEAR_PEAK * squares.mean(axis=1)) & (peaks > 2 * squares[:, longest])
        return np.where(is_clear, lags[squares.argmax(axis=1)], 0)

    def spectra(self, sections: Iterable[range], delays: Ints, limited_like: Mastering | None = None) -> FitSpectra:
        """Return the sections' frames, concatenated. An octave keeps BINS_PER_OCTAVE bins, which saves most work.

        Given an earlier fit, the stems first get the short-time gain from that fit to the master: the limiter's.
        """
        grid, hop = self.grid, self.grid.hop
        bins = np.arange(hop)
        bins = bins[bins % 2 ** np.log2(np.maximum(bins // BINS_PER_OCTAVE, 1)).astype(int) == 0]

        def transform(section: range) -> Complexes:
            stems, master = self.samples(section)
            start, master = (MARGIN - 1) * hop, trim(master, (MARGIN - 1) * hop)
            gain: Floats = np.ones(1, np.float32)
            if limited_like:
                gain = _limiter_gain(master, shape(grid, limited_like, section.start, stems).sum(axis=0), hop // 64)
            moved = (stem[:, start - delay :][:, : master.shape[-1]] for stem, delay in zip(stems, delays, strict=True))
            parts = chain([master], (mid_and_side(stem) * gain for stem in moved))
            return np.array([to_frames(part[:, :-hop], hop)[..., bins] for part in parts])

        frames = np.concatenate(list(ordered_map(transform, sections)), axis=-2)
        return FitSpectra(grid.knots, bins, frames[1:], frames[0])


def _limiter_gain(master: Floats, total: Floats, hop: int) -> Floats:
    """Return the gain [n] from total to master, both [C, n]. A first difference keeps the bass from dominating."""
    y, u = (np.diff(part, prepend=part[:, :1]).reshape(len(part), -1, hop) for part in (master, total))
    sums = (np.einsum("cth,cth->t", *pair, dtype=np.float64) for pair in ((u, u), (y, u), (y, y)))
    a, b, c = (np.convolve(each, [1, 1]) for each in sums)
    gains = regularised_gain(a, b, c, LIMITER_REGULARISATION)
    return np.interp(np.arange(master.shape[-1]), hop * np.arange(len(gains)), gains).astype(np.float32)
