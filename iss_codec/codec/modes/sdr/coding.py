"""Coding one segment at given quantiser steps, around a given model, and measuring the result."""

from dataclasses import dataclass

import numpy as np

from iss_codec.codec.format.scale import STEP_DIVISIONS, to_code
from iss_codec.codec.modes.factorised.model import NmfModel
from iss_codec.codec.modes.factorised.syntax import MAX_CUTOFF
from iss_codec.codec.modes.factorised.synthesis import add_waveform, estimate
from iss_codec.codec.modes.sdr.model import segment_posterior
from iss_codec.codec.modes.sdr.pre_echo import onset_gates
from iss_codec.codec.modes.sdr.syntax import write_sdr_payload
from iss_codec.codec.segment import Segment
from iss_codec.codec.tools import basis
from iss_codec.codec.tools.gate_search import choose_shares, silence_gates
from iss_codec.codec.tools.gates import Gate, apply_gates
from iss_codec.codec.tools.overlap import SegmentAudio, unfold_ends
from iss_codec.codec.tools.quantiser import PRICE, quantise
from iss_codec.codec.tools.waveform import Waveform
from iss_codec.dsp import lapped
from iss_codec.support.arrays import Floats, Ints, energy
from iss_codec.support.jit import fast

CUTOFFS = (2, 4, 8, MAX_CUTOFF)
OUTLIER = 9.0
"""No coded coefficient is left with more than this squared error, in steps."""
TOLERATED_OUTLIERS = 0.03


@dataclass(frozen=True)
class Coded:
    """A segment's bytes, the model in them, and each stem's squared error once they are decoded."""

    payload: bytes
    model: NmfModel
    errors: Floats  # [J]
    cost: float  # error in squared steps + PRICE x bits


def code_segment(audio: SegmentAudio, model: NmfModel, steps: Floats, most_silences: int) -> Coded:
    """Add the waveform layer and the gates to a model. steps: [J]."""
    stems = range(len(steps))
    if not model.active:
        return measure(audio, Segment(model), np.zeros_like(audio.stems), steps)
    decoded = estimate(model, audio.mixture, stems)
    errors = np.empty((len(model.active), model.grid.channels, model.grid.frames, model.grid.hop), np.float32)
    for row, stem in zip(errors, model.active, strict=True):
        row[:] = lapped.analyse(audio.stems[stem] - decoded[stem], model.grid.hop)
    waveform = _code_errors(errors, model, steps)
    del errors
    add_waveform(decoded, stems, model, waveform)

    gates: list[Gate] = []
    for stem, frame_steps in zip(model.active, waveform.posteriors[0].steps.T[0, :: model.grid.channels], strict=False):
        silences = silence_gates(audio, stem, most_silences)
        gates += silences + onset_gates(stem, audio.stems[stem], decoded[stem], frame_steps, model.grid.hop, silences)
    segment = Segment(model, waveform if waveform.values[0].any() else None, tuple(sorted(gates)), choose_shares(steps))
    return measure(audio, segment, decoded, steps)


def _code_errors(errors: Floats, model: NmfModel, steps: Floats) -> Waveform:
    """Quantise the errors, with the highest cutoff that skips no large ones."""
    step_codes = to_code(steps[model.active], STEP_DIVISIONS)
    for cutoff in CUTOFFS:
        posterior = segment_posterior(model, step_codes, cutoff)
        coefficients = basis.project(errors, posterior)
        missed, left = _skipped(
            errors, coefficients, posterior.deviations, posterior.edges, posterior.steps, posterior.coded
        )
        if missed <= TOLERATED_OUTLIERS * left:
            break
    return Waveform(step_codes, cutoff, [posterior], [quantise(coefficients, posterior)])


@fast
def _skipped(
    errors: Floats, coefficients: Floats, deviations: Floats, edges: Ints, steps: Floats, coded: Ints
) -> tuple[float, float]:
    """Return the energy of the outliers that the cutoff leaves uncoded, and about the error that remains anyway."""
    stems, channels, frames, _ = errors.shape
    missed = left = 0.0
    for t in range(frames):
        for k in range(deviations.shape[1]):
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
                    missed += energy if energy > OUTLIER and deviations[t, k, f] == 0 else 0.0
    return missed, left


def measure(audio: SegmentAudio, segment: Segment[NmfModel], decoded: Floats, steps: Floats) -> Coded:
    """Write a segment, given what it decodes to before unfolding and gating.

    Unfolding leaves aliases in a silence near a boundary, which the neighbour cancels. So the original is gated too.
    """
    extended, original = (unfold_ends(part, audio.header, audio.index) for part in (decoded, audio.stems))
    stems, silences = range(len(steps)), [gate for gate in segment.gates if not gate.kind]
    apply_gates(extended, stems, segment.model.active, segment.gates, segment.shares)
    apply_gates(original, stems, segment.model.active, silences, segment.shares)
    errors = np.array([energy(row) for row in np.subtract(extended, original, out=extended)])
    payload = write_sdr_payload(segment)
    return Coded(payload, segment.model, errors, float((errors / steps**2).sum()) + PRICE * 8 * len(payload))
