"""From a stretch of the stems as delivered to the same stretch as the master has it (bitstream_spec.md, The master).

Every step looks only a fixed distance ahead and back, so stretches are independent.
"""

import numpy as np

from iss_codec.remix.follow import band_gains, shares
from iss_codec.remix.frames import from_frames, hats, mid_and_side, to_frames
from iss_codec.remix.parameters import CAUTIONS, FADER_UNIT, REACHES, MasterGrid, Mastering
from iss_codec.support.arrays import Floats

MARGIN = 4
"""Hops on each side of a stretch that its result depends on."""
UNTOLD_SPREAD = 2
UNTOLD_CAUTION = 0.25
UNTOLD_CHOICES = 2, 1
"""The caution and the reach of a file that says nothing about its master."""


def master_stretch(
    grid: MasterGrid, mastering: Mastering | None, first: int, stems: Floats, master: Floats, mix: Floats
) -> Floats:
    """Return `mix` [lanes, J] times the mastered stems, [lanes, C, n].

    stems [J, C, n + 2 MARGIN hop] and master [C, the same] start MARGIN hops before frame `first` is centred.
    """
    shaped = shape(grid, mastering, first, stems) if mastering else _shape_untold(grid, stems, master)
    caution, reach = (mastering.caution, mastering.reach) if mastering else UNTOLD_CHOICES
    return follow(grid, shaped, trim(master, (MARGIN - 1) * grid.hop), caution, reach, mix)


def trim(samples: Floats, margin: int) -> Floats:
    return samples[..., margin : samples.shape[-1] - margin]


def shape(grid: MasterGrid, mastering: Mastering, first: int, stems: Floats) -> Floats:
    """Delay, filter and fade each stem of a stretch. One hop of the margin is left on each side."""
    margin, curves = (MARGIN - 2) * grid.hop, hats(grid.knots, np.arange(grid.hop + 1))
    length, shaped = stems.shape[-1] - 2 * margin, []
    frames = np.clip(np.arange(length // grid.hop - 1) + first - 1, 0, mastering.faders.shape[1] - 1)
    for stem, delay, gains, faders in zip(stems, mastering.delays, mastering.gains, mastering.faders, strict=True):
        inputs = to_frames(mid_and_side(stem[:, margin - delay :][:, :length]), grid.hop)
        outputs = ((gains @ curves)[:, :, None] * inputs).sum(axis=1)
        shaped.append(from_frames(outputs * (faders[frames, None] / np.float32(FADER_UNIT))))
    return np.array(shaped)


def _shape_untold(grid: MasterGrid, stems: Floats, master: Floats) -> Floats:
    """Give all the stems the one slowly changing filter that brings their sum nearest to the master."""
    frames = to_frames(stems, grid.hop)
    gains = band_gains(to_frames(master, grid.hop), frames.sum(axis=0), UNTOLD_CAUTION, UNTOLD_SPREAD, phase=True)
    return from_frames(frames[..., UNTOLD_SPREAD:-UNTOLD_SPREAD, :] * gains)


def follow(grid: MasterGrid, shaped: Floats, master: Floats, caution: int, reach: int, mix: Floats) -> Floats:
    """Follow the master's dynamics, share out what is left, and mix. The last hop of the margin is used up."""
    stems, target = (to_frames(trim(part, grid.hop - grid.short_hop), grid.short_hop) for part in (shaped, master))
    if (weight := CAUTIONS[caution]) is not None:
        stems *= band_gains(target, stems.sum(axis=0), weight)
    if reach:
        left = target - stems.sum(axis=0)
        for stem, share in zip(stems, shares(stems, left, REACHES[reach]), strict=True):
            stem += share * left
    return from_frames(mix_down(mix, stems))


def mix_down(mix: Floats, stems: np.ndarray) -> np.ndarray:
    """Return `mix` [lanes, J] times stems [J, ...]. A lane's sum has one order, whichever other lanes there are."""
    lanes = np.zeros((len(mix), *stems.shape[1:]), stems.dtype)
    for lane, stem in zip(*np.nonzero(mix), strict=True):
        lanes[lane] += np.float32(mix[lane, stem]) * stems[stem]
    return lanes
