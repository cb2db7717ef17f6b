"""One segment's stems: the Wiener estimate, plus the waveform layer, unfolded and gated."""

from collections.abc import Sequence

import numpy as np

from iss_codec.decoder.ear.zoned_synthesis import synthesise_zones
from iss_codec.decoder.equalise import equalise
from iss_codec.decoder.gating import apply_gates
from iss_codec.decoder.overlap import unfold_ends
from iss_codec.decoder.refine import model_variances
from iss_codec.decoder.wiener import apply_gains, filter_gains
from iss_codec.dsp import lapped
from iss_codec.model import basis, prior
from iss_codec.model.ear.zones import EarSegment
from iss_codec.model.segment import Segment, Waveform
from iss_codec.model.structure import Header, Model
from iss_codec.support.arrays import Floats


def estimate(model: Model, mixture: Floats, stems: Sequence[int]) -> Floats:
    """Return the Wiener estimates [len(stems), C, length] from a segment's folded mixture [C, length]."""
    grid, active = model.grid, model.active
    samples = np.zeros((len(stems), grid.channels, grid.length), np.float32)
    if not set(stems) & set(active):
        return samples
    spectrum = lapped.analyse_both(mixture, grid.hop)
    if model.equaliser:
        spectrum = equalise(spectrum, model.equaliser, grid.rate)
    gains = filter_gains(model_variances(model, spectrum), prior.axes(model.sources, grid), grid.channels)
    for row, stem in zip(samples, stems, strict=True):
        if stem in active:
            filtered = apply_gains(gains[active.index(stem)], spectrum, grid.edges)
            row[:] = lapped.synthesise_both(filtered)[:, : grid.length]
    return samples


def add_waveform(samples: Floats, stems: Sequence[int], model: Model, waveform: Waveform) -> None:
    """Add the coded errors to the estimates [len(stems), C, length], in place."""
    active = model.active
    errors = basis.expand(basis.dequantise(waveform.values), waveform.layout, len(active), model.grid.channels)
    for row, stem in zip(samples, stems, strict=True):
        if stem in active:
            row += lapped.synthesise(errors[active.index(stem)])[:, : model.grid.length]


def synthesise(
    segment: Segment | EarSegment, mixture: Floats, stems: Sequence[int], header: Header, index: int
) -> Floats:
    """Return the extended samples [len(stems), C, n] of the wanted stems. Of the others, only gated ones cost work."""
    needed = [*stems, *sorted({gate.stem for gate in segment.gates} - set(stems))]
    if isinstance(segment, EarSegment):
        samples = synthesise_zones(segment, mixture, needed, index)
    else:
        samples = estimate(segment.model, mixture, needed)
        if segment.waveform:
            add_waveform(samples, needed, segment.model, segment.waveform)
    samples = unfold_ends(samples, header, index)
    apply_gates(samples, needed, segment)
    return samples[: len(stems)]
