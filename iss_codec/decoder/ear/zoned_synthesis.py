"""The stems of a segment that is coded for the ear: in each zone, the Wiener estimate, the waveform and the noise."""

from collections.abc import Iterable, Sequence

import numpy as np

from iss_codec.decoder.ear.fill import add_noise, noise_sizes
from iss_codec.decoder.ear.split import split, zone_samples
from iss_codec.decoder.equalise import equalise_samples
from iss_codec.decoder.wiener import apply_gains, filter_gains
from iss_codec.model import basis
from iss_codec.model.ear.zones import MAX_ZONES, EarSegment
from iss_codec.model.posterior import Posterior
from iss_codec.support.arrays import Floats


def add_estimates(spectra: Floats, sources: Iterable[int], mixture: Floats, layout: Posterior) -> None:
    """Add some sources' Wiener estimates to spectra [S, C, T, stop]. The first band also takes the bins below it."""
    gains, edges = filter_gains(layout.variances, layout.axes, len(mixture)), np.append(0, layout.edges[1:])
    for source in sources:
        spectra[source] += apply_gains(gains[source], mixture[None], edges)[0]


def synthesise_zones(segment: EarSegment, mixture: Floats, stems: Sequence[int], index: int) -> Floats:
    """Return the samples [len(stems), C, length] of segment `index`, from its folded mixture [C, length]."""
    model, zones = segment.model, [part.zone for part in segment.model.zones]
    samples = np.zeros((len(stems), *mixture.shape), np.float32)
    wanted = [(row, model.active.index(stem)) for row, stem in zip(samples, stems, strict=True) if stem in model.active]
    if not wanted:
        return samples
    if model.equaliser:
        mixture = equalise_samples(mixture, model.equaliser, zones[0])
    for number, (zone, waveform, mixed) in enumerate(zip(zones, segment.waveforms, split(mixture, zones), strict=True)):
        layout, amounts = waveform.layout, basis.dequantise(waveform.values)
        add_noise(
            amounts, noise_sizes(layout, mixed, segment.cutoff, segment.fill), zone.edges, MAX_ZONES * index + number
        )
        spectra = basis.expand(amounts, layout, len(model.active), zone.channels)
        add_estimates(spectra, (source for _, source in wanted), mixed, layout)
        for row, source in wanted:
            row += zone_samples(spectra[source], zone)
    return samples
