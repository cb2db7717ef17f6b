"""Finding gates that remove pre-echo: the noise that a long window deviations ahead of an onset."""

import numpy as np

from iss_codec.codec.tools.gate_search import MOST_ONSETS
from iss_codec.codec.tools.gates import GATE_FADE, GATE_GAINS, GATE_GRID, Gate
from iss_codec.codec.tools.overlap import OVERLAP
from iss_codec.codec.tools.quantiser import PRICE
from iss_codec.support.arrays import Floats

ONSET_RISE = 8.0
"""The ratio of the energy after an onset to the energy before it."""
ONSET_BLOCKS = 8
GATE_BITS = 20
AUDIBILITY = 4.0
"""Error ahead of an onset counts this many times: nothing masks it."""


def onset_gates(stem: int, original: Floats, decoded: Floats, steps: Floats, hop: int, taken: list[Gate]) -> list[Gate]:
    """Return the gates that end at an onset and remove enough error to pay for their bits.

    original and decoded are a segment's own samples [C, length]; steps is the quantiser's step in each frame.
    """
    blocks = original.shape[-1] // GATE_GRID
    x, y = (part[:, : blocks * GATE_GRID].reshape(len(part), blocks, GATE_GRID) for part in (original, decoded))
    xx, xy, yy = (np.einsum("cbn,cbn->b", a, b).astype(np.float64) for a, b in ((x, x), (x, y), (y, y)))
    margin = OVERLAP // GATE_GRID
    free = np.zeros(blocks + 3 * margin, np.bool_)
    free[2 * margin : blocks] = True
    for gate in taken:
        free[gate.start // GATE_GRID : -(-gate.stop // GATE_GRID)] = False
    free, gates = free[margin:], list[Gate]()
    for onset in _onsets(xx):
        first = onset
        while first > max(onset - 2 * hop // GATE_GRID, 0) and free[first - 1]:
            first -= 1
        saving, start, kind = _best_gate(xy[first:onset], yy[first:onset])
        if AUDIBILITY * saving > PRICE * GATE_BITS * steps[onset * GATE_GRID // hop] ** 2 and len(gates) < MOST_ONSETS:
            gates.append(Gate(stem, (first + start + margin) * GATE_GRID, (onset + margin) * GATE_GRID, kind))
            free[first + start : onset] = False
    return gates


def _onsets(energies: Floats) -> list[int]:
    """Return the blocks at which the energy rises most steeply, where it rises by ONSET_RISE."""
    if len(energies) < 4 * ONSET_BLOCKS:
        return []
    sums = np.convolve(energies, np.ones(ONSET_BLOCKS), "valid")
    before, after = sums[:-ONSET_BLOCKS], sums[ONSET_BLOCKS:]
    rise = after / (before + 1e-3 * after + np.finfo(np.float64).tiny)
    steepest = np.lib.stride_tricks.sliding_window_view(np.pad(rise, ONSET_BLOCKS), 2 * ONSET_BLOCKS + 1).max(axis=1)
    return (np.flatnonzero((rise == steepest) & (rise > ONSET_RISE)) + ONSET_BLOCKS).tolist()


def _best_gate(xy: Floats, yy: Floats) -> tuple[float, int, int]:
    """Return (error saved, first block, kind) of the best gate that ends with these blocks.

    A gain g saves (1 - g^2) y.y - 2 (1 - g) x.y in each block. The blocks of the fade are counted as saving half.
    """
    fade, best = GATE_FADE // GATE_GRID, (0.0, 0, 0)
    if len(xy) > fade:
        for kind, gain in enumerate(GATE_GAINS[1:], start=1):
            onwards = np.cumsum(((1 - gain * gain) * yy - 2 * (1 - gain) * xy)[::-1])[::-1]
            savings = (onwards[:-fade] + onwards[fade:]) / 2
            best = max(best, (float(savings.max()), int(savings.argmax()), kind))
    return best
