"""A segment's stems in the ear mode: in each zone, the Wiener estimate, the waveform and the noise filling."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from iss_codec.codec.modes.ear.model import MAX_ZONES, EarModel, Zone
from iss_codec.codec.modes.ear.noise_filling import add_noise, noise_sizes
from iss_codec.codec.segment import Segment
from iss_codec.codec.tools import basis
from iss_codec.codec.tools.equaliser import equalise_samples
from iss_codec.codec.tools.posterior import Posterior
from iss_codec.codec.tools.wiener import apply_gains, filter_gains
from iss_codec.dsp import lapped
from iss_codec.support.arrays import Floats


def synthesise(segment: Segment[EarModel], mixture: Floats, stems: Sequence[int], index: int) -> Floats:
    """Return the samples [len(stems), C, length] of segment `index`, from its folded mixture [C, length]."""
    model, waveform, zones = segment.model, segment.waveform, [part.zone for part in segment.model.zones]
    assert waveform is not None
    samples = np.zeros((len(stems), *mixture.shape), np.float32)
    wanted = [(row, model.active.index(stem)) for row, stem in zip(samples, stems, strict=True) if stem in model.active]
    if not wanted:
        return samples
    if model.equaliser:
        mixture = equalise_samples(mixture, model.equaliser, zones[0])
    for number, (zone, mixed) in enumerate(zip(zones, split(mixture, zones), strict=True)):
        posterior, amounts = waveform.posteriors[number], basis.dequantise(waveform.values[number])
        sizes = noise_sizes(posterior, mixed, waveform.cutoff, waveform.noise_level)
        add_noise(amounts, sizes, zone.edges, MAX_ZONES * index + number)
        spectra = basis.expand(amounts, posterior, len(model.active), zone.channels)
        add_estimates(spectra, (source for _, source in wanted), mixed, posterior)
        for row, source in wanted:
            row += zone_samples(spectra[source], zone)
    return samples


def split(samples: Floats, zones: Sequence[Zone]) -> Iterator[Floats]:
    """Yield each zone's MDCT [..., T, stop] of samples [..., n]. Each takes its bins from what those before leave."""
    for zone in zones[:-1]:
        coefficients = lapped.analyse(samples, zone.hop)[..., : zone.stop].copy()
        yield coefficients
        samples = samples - zone_samples(coefficients, zone)
    yield lapped.analyse(samples, zones[-1].hop)


def zone_samples(coefficients: Floats, zone: Zone) -> Floats:
    """Return the samples [..., n] of a zone's MDCT [..., T, stop]. Those of all the zones add up to what was split."""
    padded = np.zeros((*coefficients.shape[:-1], zone.hop), np.float32)
    padded[..., : zone.stop] = coefficients
    return lapped.synthesise(padded, in_place=True)[..., : zone.length]


def add_estimates(spectra: Floats, sources: Iterable[int], mixture: Floats, posterior: Posterior) -> None:
    """Add some sources' Wiener estimates to spectra [S, C, T, stop]. The first band also takes the bins below it."""
    gains, edges = filter_gains(posterior.variances, posterior.axes, len(mixture)), np.append(0, posterior.edges[1:])
    for source in sources:
        spectra[source] += apply_gains(gains[source], mixture[None], edges)[0]
