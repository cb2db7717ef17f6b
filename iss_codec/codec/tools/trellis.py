"""What the waveform's writer, reader and quantiser share: the trellis, the contexts and their initial odds.

Trellis-coded quantisation (Marcellin and Fischer, 1990) switches between two quantisers. An index i stands for the
value 2 i in an even state and 2 i - 1 in an odd one (0 for i = 0), and its parity picks the next state.
"""

import numpy as np

from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import subroutine

STATES = 8
NEXT_STATE = np.array([[0, 2], [5, 7], [1, 3], [4, 6], [2, 0], [7, 5], [3, 1], [6, 4]])
"""By state and parity: Ungerboeck's 8-state code (1987), with parity checks 13 and 04 in octal."""
CLASSES = 34
KINDS = 3
"""An even state, an odd state, and any state once low bits are sent raw."""
UNARY = 14
MAX_SHIFT = 24
MAX_INDEX = (1 << 29) - 1
LEFT_WEIGHT, RECENT_WEIGHT, DECAY = 3 / 16, 1 / 4, 1 / 8
MAX_DEVIATION = 2.0**24


def initial_odds() -> Floats:
    """Return the odds [CLASSES, KINDS, UNARY] that an index goes past each value, given that it has reached it.

    They follow the tail (1 + u / 8 + u^2 / 4)^-4, with u a decision threshold over the class's expected size.
    """
    expected = np.square((np.arange(CLASSES) + 0.5) / 12)[:, None, None]
    thresholds = 2.0 * np.arange(UNARY) + np.array([[1.5], [0.25], [1.5]])
    thresholds[1, 0] = 0.75
    u = thresholds / expected
    rarity = np.square(np.square(1 + u / 8 + u * u / 4))
    reached = np.concatenate([np.ones((CLASSES, KINDS, 1)), rarity[..., :-1]], axis=-1)
    return reached / (rarity - reached)


def new_history(slots: int, hop: int) -> tuple[Floats, Floats, Ints]:
    """Return the empty arrays (history, row, bins) that `open_row` and `close_row` work in.

    history[track, slot, 0 or 1, 1 + bin] holds the last frame and a running mean, of magnitudes in track 0 and of
    deviations in track 1. The extra slot sums the frame's earlier slots.
    """
    return np.zeros((2, slots + 1, 2, hop + 2)), np.zeros((3, hop)), np.zeros(hop, np.uint32)


@subroutine
def open_row(deviations: Floats, edges: Ints, slot: int, history: Floats, row: Floats, bins: Ints) -> int:
    """List a slot's coded bins in one frame, and return their number. row gets their (deviation, scale, base).

    A coefficient's expected size is its deviation, corrected by how its neighbours turned out against theirs:

        expected = scale (base + 3/16 left + 1/4 recent) = s (s + 3/8 + N(magnitudes)) / (s + 1/8 + 7/16 N(deviations))
    """
    if slot == 0:
        for n in range(len(bins) + 2):
            history[0, -1, 0, n] = history[1, -1, 0, n] = 0.0
    count, left, recent = 0, 0.0, 0.0
    for band in range(len(deviations)):
        deviation = min(deviations[band], MAX_DEVIATION)
        if deviation > 0:
            for n in range(edges[band], edges[band + 1]):
                expected = _earlier(history, 1, slot, n) + (LEFT_WEIGHT * left + RECENT_WEIGHT * recent)
                row[0, count] = deviation
                row[1, count] = deviation / (deviation + 1 / 8 + 7 / 16 * expected)
                row[2, count] = deviation + 3 / 8 + _earlier(history, 0, slot, n)
                bins[count] = n
                count, left, recent = count + 1, deviation, recent + DECAY * (deviation - recent)
    return count


@subroutine
def _earlier(history: Floats, track: int, slot: int, n: int) -> float:
    """Weigh the neighbours of bin n in earlier frames and earlier slots."""
    m, all_slots = np.uint32(n), np.uint32(len(history[track]) - 1)
    around = history[track, slot, 0, m] + history[track, slot, 0, m + 2] + history[track, all_slots, 0, m + 1]
    return 3 / 16 * history[track, slot, 0, m + 1] + around / 16 + history[track, slot, 1, m + 1] / 2


@subroutine
def close_row(values: Ints, count: int, slot: int, history: Floats, row: Floats, bins: Ints) -> None:
    """Remember a finished row. Bins that are not coded count as 0 in the last frame and keep their running mean."""
    for track in range(2):
        for n in range(len(bins) + 2):
            history[track, slot, 0, n] = 0.0
        for i in range(count):
            n = bins[i] + 1
            size = row[0, i] if track else float(abs(values[n - 1]))
            history[track, slot, 0, n] = size
            history[track, slot, 1, n] += DECAY * (size - history[track, slot, 1, n])
            history[track, -1, 0, n] += size


@subroutine
def classify(scale: float, base: float, left: float, recent: float) -> tuple[int, int]:
    """Return (class, shift): halve the expected size `shift` times until it is under 8, then take 12 sqrt of it."""
    expected, shift = scale * (base + (LEFT_WEIGHT * left + RECENT_WEIGHT * recent)), 0
    while expected >= 8 and shift < MAX_SHIFT:
        expected, shift = expected / 2, shift + 1
    return min(int(12 * np.sqrt(expected)), CLASSES - 1), shift
