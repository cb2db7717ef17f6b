"""A segment's sources in the ear mode: in each zone, the Wiener estimate, the waveform and the noise filling."""

from collections.abc import Iterable, Sequence

import numpy as np

from iss_codec.codec.modes.ear.filterbank import join, split
from iss_codec.codec.modes.ear.model import EarModel, equaliser_grid
from iss_codec.codec.modes.ear.noise_filling import add_noise, noise_sizes
from iss_codec.codec.segment import Segment
from iss_codec.codec.tools import basis
from iss_codec.codec.tools.equaliser import equalise_samples
from iss_codec.codec.tools.waveform import Waveform
from iss_codec.codec.tools.wiener import add_estimates
from iss_codec.support.arrays import Floats


def synthesise(segment: Segment[EarModel], mixture: Floats, sources: Sequence[int], index: int) -> Floats:
    """Return samples [len(sources), C, length] of segment `index`, from its folded mixture [C, length]."""
    model, zones = segment.model, [part.zone for part in segment.model.zones]
    assert segment.waveform is not None
    if model.equaliser:
        mixture = equalise_samples(mixture, model.equaliser, equaliser_grid(zones[0], model.subbands))
    return reconstruct(model, segment.waveform, split(mixture, zones, model.subbands), sources, index)


def reconstruct(
    model: EarModel, waveform: Waveform, mixtures: Iterable[Floats], sources: Sequence[int], index: int
) -> Floats:
    """Return what `synthesise` does, given the mixture's coefficients in each zone."""
    zones, spectra = [part.zone for part in model.zones], []
    for number, (zone, mixture, posterior) in enumerate(zip(zones, mixtures, waveform.posteriors, strict=True)):
        amounts = basis.dequantise(waveform.values[number])
        sizes = noise_sizes(posterior, mixture, waveform.cutoff, waveform.noise_level)
        add_noise(amounts, sizes, zone.edges, (8 if model.subbands else 4) * index + number)
        spectra.append(basis.expand(amounts, posterior, max(sources) + 1, zone.channels))
        del amounts, sizes  # Keeps the largest segment within its memory.
        add_estimates(spectra[-1], mixture, posterior.variances, posterior.axes, posterior.edges)
    samples = np.empty((len(sources), zones[0].channels, zones[0].length), np.float32)
    for row, source in zip(samples, sources, strict=True):
        row[:] = join([part[source] for part in spectra], zones, model.subbands)
    return samples
