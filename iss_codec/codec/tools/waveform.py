"""The waveform layer's stream: trellis indices, frame by frame, slot by slot, from low bins to high."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iss_codec.codec.tools import trellis
from iss_codec.codec.tools.arithmetic import ArithmeticCoder, code_escape, code_mixed, code_raw
from iss_codec.codec.tools.posterior import Posterior
from iss_codec.codec.tools.trellis import DECAY, KINDS, MAX_INDEX, NEXT_STATE, UNARY, classify, close_row, open_row
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import leaf

INITIAL_EVIDENCE = 6.0
MEMORY = 256.0


@dataclass(frozen=True)
class Waveform:
    """The Wiener filter's error, quantised in the posterior's basis. Sequences have an entry for each zone."""

    step_codes: Ints  # [active stems]
    cutoff: int  # sets the standard deviation under which a slot is not sent, in a unit that the mode defines
    posteriors: Sequence[Posterior]
    values: Sequence[Ints]  # [T, K, bins] in steps
    noise_level: int = 0  # of the noise filling, in sixteenths of the amplitude that is missing


def write_waveforms(posteriors: Sequence[Posterior], values: Sequence[Ints]) -> bytes:
    """Write the values [T, K, bins] of one zone after another."""
    coder = ArithmeticCoder.writer(sum(each.size for each in values))
    _code(coder, posteriors, values)
    return coder.finish()


def read_waveforms(posteriors: Sequence[Posterior], data: bytes) -> list[Ints]:
    values = [np.zeros((*posterior.deviations.shape[:2], posterior.edges[-1]), np.int32) for posterior in posteriors]
    _code(ArithmeticCoder.reader(data), posteriors, values)
    return values


def _code(coder: ArithmeticCoder, posteriors: Sequence[Posterior], values: Sequence[Ints]) -> None:
    odds = trellis.initial_odds().ravel()
    table = np.stack([odds, np.full_like(odds, INITIAL_EVIDENCE)], axis=1)
    for posterior, own in zip(posteriors, values, strict=True):
        scratch = *trellis.new_history(*own.shape[1:]), np.zeros(1, np.uint64)
        _code_rows(coder.registers, coder.buffer, table, posterior.deviations, posterior.edges, own, *scratch)


@leaf
def _code_rows(
    registers: Ints,
    buffer: Ints,
    table: Floats,
    deviations: Floats,
    edges: Ints,
    values: Ints,
    history: Floats,
    row: Floats,
    bins: Ints,
    context: Ints,
) -> None:
    """Code each index as its high part in unary, its low `shift` bits raw, and a raw sign unless it is 0."""
    frames, slots, _ = values.shape
    for t in range(frames):
        for slot in range(slots):
            count = open_row(deviations[t, slot], edges, slot, history, row, bins)
            state, left, recent = 0, 0.0, 0.0
            for i in range(count):
                value, odd = values[t, slot, bins[i]], state & 1
                size_class, shift = classify(row[1, i], row[2, i], left, recent)
                first = (size_class * KINDS + (2 if shift else odd)) * UNARY
                index, high = (abs(value) + 1) >> 1, 0
                while high < UNARY:
                    context[0] = first + high
                    if not code_mixed(registers, buffer, table, context, MEMORY, index >> shift > high):
                        break
                    high += 1
                if high == UNARY:
                    high += code_escape(registers, buffer, (index >> shift) - UNARY)
                index, size = min((high << shift) + code_raw(registers, buffer, shift, index), MAX_INDEX), 0
                if index:
                    size = 2 * index - odd
                    negative = code_raw(registers, buffer, 1, 1 if value < 0 else 0)
                    values[t, slot, bins[i]] = -size if negative else size
                state, left, recent = NEXT_STATE[state, index & 1], float(size), recent + DECAY * (size - recent)
            close_row(values[t, slot], count, slot, history, row, bins)
