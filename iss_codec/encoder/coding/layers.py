"""Coding one segment at given quantiser steps, around a given model, and measuring the result."""

from dataclasses import dataclass, replace

import numpy as np

from iss_codec.bitstream.payload import MAX_CUTOFF, write_payload
from iss_codec.decoder.gating import apply_gates
from iss_codec.decoder.overlap import unfold_ends
from iss_codec.decoder.synthesis import add_waveform, estimate
from iss_codec.dsp import lapped
from iss_codec.encoder.coding.gate_search import choose_shares, onset_gates, silence_gates
from iss_codec.encoder.coding.quantise import PRICE, quantise
from iss_codec.encoder.task import Excerpt
from iss_codec.model import basis
from iss_codec.model.posterior import posterior
from iss_codec.model.scale import STEP_DIVISIONS, to_code
from iss_codec.model.segment import Gate, Segment, Waveform
from iss_codec.model.structure import Model
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.energy import energy
from iss_codec.support.jit import fast

CUTOFFS = (2, 4, 8, MAX_CUTOFF)
OUTLIER = 9.0
"""No coded coefficient is left with more than this squared error, in steps."""
TOLERATED_OUTLIERS = 0.03


@dataclass(frozen=True)
class Coded:
    """A segment's bytes, the model in them, and each stem's squared error once they are decoded."""

    payload: bytes
    model: Model
    errors: Floats  # [J]
    cost: float  # error in squared steps + PRICE x bits


def code_segment(excerpt: Excerpt, model: Model, steps: Floats, most_silences: int) -> Coded:
    """Add the waveform layer and the gates to a model. steps: [J]."""
    stems = range(len(steps))
    if not model.active:
        return measure(excerpt, Segment(model), np.zeros_like(excerpt.stems), steps)
    decoded = estimate(model, excerpt.mixture, stems)
    errors = np.empty((len(model.active), model.grid.channels, model.grid.frames, model.grid.hop), np.float32)
    for row, stem in zip(errors, model.active, strict=True):
        row[:] = lapped.analyse(excerpt.stems[stem] - decoded[stem], model.grid.hop)
    waveform = _code_errors(errors, model, steps)
    del errors
    add_waveform(decoded, stems, model, waveform)

    gates: list[Gate] = []
    for stem, frame_steps in zip(model.active, waveform.layout.steps.T[0, :: model.grid.channels], strict=False):
        silences = silence_gates(excerpt, stem, most_silences)
        gates += silences + onset_gates(stem, excerpt.stems[stem], decoded[stem], frame_steps, model.grid.hop, silences)
    segment = Segment(model, waveform if waveform.values.any() else None, tuple(sorted(gates)), choose_shares(steps))
    return measure(excerpt, segment, decoded, steps)


def _code_errors(errors: Floats, model: Model, steps: Floats) -> Waveform:
    """Quantise the errors, with the highest cutoff that skips no large ones."""
    step_codes = to_code(steps[model.active], STEP_DIVISIONS)
    for cutoff in CUTOFFS:
        layout = posterior(model, step_codes, cutoff)
        coefficients = basis.project(errors, layout)
        missed, left = _skipped(errors, coefficients, layout.spreads, layout.edges, layout.steps, layout.coded)
        if missed <= TOLERATED_OUTLIERS * left:
            break
    return Waveform(step_codes, cutoff, layout, quantise(coefficients, layout))


@fast
def _skipped(
    errors: Floats, coefficients: Floats, spreads: Floats, edges: Ints, steps: Floats, coded: Ints
) -> tuple[float, float]:
    """Return the energy of the outliers that the layout leaves uncoded, and about the error that remains anyway."""
    stems, channels, frames, _ = errors.shape
    missed = left = 0.0
    for t in range(frames):
        for k in range(spreads.shape[1]):
            for f in range(len(edges) - 1):
                if coded[t, f]:
                    row, scale = coefficients[t, k], 1.0
                elif k < stems * channels:
                    row, scale = errors[k // channels, k % channels, t], 1 / steps[t, k, 0]
                else:
                    continue
                for n in range(np.uint64(edges[f]), np.uint64(edges[f + 1])):
                    energy = (scale * row[n]) ** 2
                    left += min(energy, PRICE)
                    missed += energy if energy > OUTLIER and spreads[t, k, f] == 0 else 0.0
    return missed, left


def measure(excerpt: Excerpt, segment: Segment, decoded: Floats, steps: Floats) -> Coded:
    """Write a segment, given what it decodes to before unfolding and gating.

    Unfolding leaves aliases in a silence near a boundary, which the neighbour cancels. So the truth is gated too.
    """
    extended, truth = (unfold_ends(part, excerpt.header, excerpt.index) for part in (decoded, excerpt.stems))
    apply_gates(extended, range(len(steps)), segment)
    apply_gates(
        truth, range(len(steps)), replace(segment, gates=tuple(gate for gate in segment.gates if not gate.kind))
    )
    errors = np.array([energy(row) for row in np.subtract(extended, truth, out=extended)])
    payload = write_payload(segment)
    return Coded(payload, segment.model, errors, float((errors / steps**2).sum()) + PRICE * 8 * len(payload))
