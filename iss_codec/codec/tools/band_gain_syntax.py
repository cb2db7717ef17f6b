"""The stream of the band gains: their grid and steps as series, then each value under contexts of its neighbours."""

import numpy as np

from iss_codec.codec.format.limits import MIN_HOP
from iss_codec.codec.tools.arithmetic import ArithmeticCoder, code_escape, code_mixed
from iss_codec.codec.tools.band_gains import BandGains, frame_count
from iss_codec.codec.tools.series import SeriesCoder
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.bitfields import check_range
from iss_codec.support.jit import leaf, subroutine

MAX_BANDS = 32
MAX_STEP = 255
MAX_VALUE = 1023
SETS, QUESTIONS, CLASSES = 6, 8, 32
INITIAL_EVIDENCE, MEMORY = 1.0, 64.0
UNARY = 12
_MARGIN = 3
"""Zeros before the first frame and band. One more follows the last band."""


def write_band_gains(gains: BandGains) -> bytes:
    coder = ArithmeticCoder.writer(gains.values.size)
    _code_grid(coder, gains.hop, gains.edges)
    _code_values(coder, gains.steps, gains.values)
    return coder.finish()


def read_band_gains(stream: bytes, stems: int, channels: int, length: int) -> BandGains:
    """Read the gains of this many active stems, each with `length` extended samples."""
    coder = ArithmeticCoder.reader(stream)
    hop, edges = _code_grid(coder, MIN_HOP, np.zeros(2, np.int64))
    values = np.zeros((stems, channels, frame_count(length, hop), len(edges) - 1), np.int32)
    return BandGains(hop, edges, *_code_values(coder, values[:, :, 0], values))


def _code_grid(coder: ArithmeticCoder, hop: int, edges: Ints) -> tuple[int, Ints]:
    """Write or read the hop and the bands' edges. The last band takes the bins that are left."""
    (shift,) = SeriesCoder(coder, "the hop of the band gains", 0, 5, 2).code(
        np.array([(hop // MIN_HOP).bit_length() - 1])
    )
    (bands,) = SeriesCoder(coder, "the number of gain bands", 1, MAX_BANDS, 16).code(np.array([len(edges) - 1]))
    hop = MIN_HOP << int(shift)
    tops = np.cumsum(SeriesCoder(coder, "a gain band's width", 1, hop, 4).code(np.resize(np.diff(edges), bands - 1)))
    check_range("the start of the last gain band", int(tops.max(initial=0)), 0, hop)
    return hop, np.concatenate([[0], tops, [hop + 1]])


def _code_values(coder: ArithmeticCoder, steps: Ints, values: Ints) -> tuple[Ints, Ints]:
    """Write or read the steps and the values, and return them. A reader passes zeros."""
    stems, channels, _, bands = values.shape
    series = SeriesCoder(coder, "a band gain's step", 1, MAX_STEP, 32)
    steps = np.array([series.code(row) for row in steps.reshape(-1, bands)]).reshape(steps.shape)
    padded = np.pad(values.astype(np.int32), ((0, 0), (0, 0), (_MARGIN, 0), (_MARGIN, 1)))
    tables, others = np.tile([1.0, INITIAL_EVIDENCE], (channels, SETS * QUESTIONS * CLASSES, 1)), 0 * padded[0, 0]
    scratch = np.zeros(SETS, np.int64), np.zeros(SETS, np.uint64)
    for stem, kind in np.ndindex(stems, channels):
        tables[kind, : QUESTIONS * CLASSES] = 1.0, INITIAL_EVIDENCE
        guide, recent = padded[stem, 0] if kind else others, np.zeros(padded.shape[-1], np.int64)
        _code_plane(coder.registers, coder.buffer, tables[kind], padded[stem, kind], guide, recent, *scratch)
        check_range("a band gain", int(np.abs(padded[stem, kind]).max()), 0, MAX_VALUE)
        others += 0 if kind else padded[stem, 0]
    return steps, padded[:, :, _MARGIN:, _MARGIN:-1]


@subroutine
def _pair(first: int, second: int) -> int:
    """Map two values, each clamped to -2 .. 2, to 0 .. 24."""
    return 5 * min(max(first, -2), 2) + min(max(second, -2), 2) + 12


@leaf
def _code_plane(
    registers: Ints, buffer: Ints, table: Floats, q: Ints, guide: Ints, recent: Ints, classes: Ints, contexts: Ints
) -> None:
    """Ask whether each value of q [T, B] is 0, whether it is negative, and its size in unary.

    The guide is the stem's own level for a balance, and the sum of the earlier stems' levels for a level.
    """
    for t in range(_MARGIN, len(q)):
        for b in range(_MARGIN, q.shape[1] - 1):
            left, before, wanted = q[t, b - 1], q[t - 1, b], q[t, b]
            near = 2 * (abs(left) + abs(before)) + abs(q[t - 1, b - 1]) + abs(q[t - 1, b + 1]) + abs(q[t, b - 2])
            classes[0] = b - _MARGIN
            classes[1] = _pair(left, before)
            classes[2] = _pair(q[t - 1, b + 1], q[t - 1, b - 1])
            classes[3] = _pair(q[t, b - 2] + q[t, b - 3], q[t - 2, b])
            classes[4] = _pair(guide[t, b], guide[t, b + 1])
            classes[5] = 4 * min(int(np.sqrt(recent[b]) / 12), 7) + min((near + 2) // 3, 3)
            question = size = negative = 0
            while size < UNARY:
                for number in range(SETS):
                    contexts[number] = (number * QUESTIONS + question) * CLASSES + classes[number]
                if question == 1:
                    negative = int(code_mixed(registers, buffer, table, contexts, MEMORY, wanted < 0))
                elif code_mixed(registers, buffer, table, contexts, MEMORY, abs(wanted) > size):
                    size += 1
                else:
                    break
                question = 2 * min(size, 3) + negative if question else 1
            if size == UNARY:
                size += code_escape(registers, buffer, abs(wanted) - UNARY)
            size = min(size, MAX_VALUE + 1)
            q[t, b] = -size if negative else size
            recent[b] += (4096 * min(size, 3) - recent[b]) >> 4
