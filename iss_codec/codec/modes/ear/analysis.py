"""A segment's stems and mixture as MDCT coefficients in zones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from iss_codec.codec.format import limits
from iss_codec.codec.format.grid import Subband
from iss_codec.codec.modes.ear.block_switching import choose_blocks
from iss_codec.codec.modes.ear.filterbank import split, split_subband
from iss_codec.codec.modes.ear.model import EarModel, Zone, equaliser_grid
from iss_codec.codec.modes.ear.psychoacoustics import plan_subbands, plan_zones
from iss_codec.codec.tools import equaliser_fit
from iss_codec.codec.tools.equaliser import Equaliser, equalise_samples
from iss_codec.codec.tools.overlap import SegmentAudio
from iss_codec.dsp import lapped
from iss_codec.support.arrays import Floats

EQUALISER_STEP = 0.03
"""Over the loudest stem's level: the error against which the equaliser's bits are weighed."""


@dataclass(frozen=True)
class ZoneSpectra:
    """Lists have an entry for each zone."""

    zones: list[Zone]
    subbands: Sequence[Subband]
    active: list[int]
    stems: list[Floats]  # [active stems, C, T, stop]
    mixtures: list[Floats]  # [C, T, stop], after the equaliser
    equaliser: Equaliser | None


def analyse(
    audio: SegmentAudio, zones: list[Zone], subbands: Sequence[Subband], equaliser: Equaliser | None
) -> ZoneSpectra:
    """Transform a segment with zones and an equaliser that are already chosen."""
    return _with_mixture(audio, zones, subbands, list(split(audio.stems[audio.active], zones, subbands)), equaliser)


def analyse_again(audio: SegmentAudio, model: EarModel) -> ZoneSpectra:
    """Transform a segment as it was transformed for this model."""
    return analyse(audio, [part.zone for part in model.zones], model.subbands, model.equaliser)


def choose_and_analyse(audio: SegmentAudio, levels: Floats, coarseness: float) -> ZoneSpectra:
    """Choose the kind of each block, the zones' bands, and an equaliser if the mixture needs one. levels: [J]."""
    segment, subbands, stems = audio.grid(limits.MAX_HOP, 1), [], []
    samples = audio.stems if len(audio.active) == len(audio.stems) else audio.stems[audio.active]
    for subband in plan_subbands(segment, coarseness):
        is_short = choose_blocks(samples, levels[audio.active], subband, segment.rate, coarseness)
        subbands.append(replace(subband, is_short=is_short))
        spectra, samples = split_subband(samples, subbands[-1])
        stems += spectra
    equaliser, step = None, EQUALISER_STEP * float(levels[audio.active].max())
    if not audio.is_sum and equaliser_fit.is_worth_modelling(audio.mixture - (total := audio.stems.sum(axis=0)), step):
        hop = equaliser_grid(segment, subbands).hop
        mixed, summed = (lapped.analyse_both(samples, hop) for samples in (audio.mixture, total))
        equaliser = equaliser_fit.fit_equaliser(mixed, summed, step, segment.rate)
    zones = plan_zones(segment, subbands, len(audio.active) + 1, coarseness)
    return _with_mixture(audio, zones, subbands, stems, equaliser)


def _with_mixture(
    audio: SegmentAudio,
    zones: list[Zone],
    subbands: Sequence[Subband],
    stems: list[Floats],
    equaliser: Equaliser | None,
) -> ZoneSpectra:
    if audio.is_sum and not equaliser:
        return ZoneSpectra(zones, subbands, audio.active, stems, [rows.sum(axis=0) for rows in stems], None)
    grid = equaliser_grid(zones[0], subbands)
    mixture = equalise_samples(audio.mixture, equaliser, grid) if equaliser else audio.mixture
    return ZoneSpectra(zones, subbands, audio.active, stems, list(split(mixture, zones, subbands)), equaliser)
