"""Positive numbers as integer codes: a floating-point format whose values are exact on every machine."""

import numpy as np
from numpy.typing import ArrayLike

from iss_codec.support.arrays import Floats, Ints

MAX_OCTAVES = 60
"""Coded values lie within 2 ** +-MAX_OCTAVES."""
STEP_DIVISIONS = 256
SCALE_DIVISIONS = 4
ENVELOPE_DIVISIONS = 2
FLOOR_DIVISIONS = 1


def from_code(code: ArrayLike, divisions: int) -> Floats:
    """Return (1 + (code mod divisions) / divisions) 2 ** floor(code / divisions)."""
    octave, part = np.divmod(np.asarray(code, np.int32), divisions)
    return np.ldexp(1 + part / divisions, octave)


def to_code(value: ArrayLike, divisions: int) -> Ints:
    """Return the code whose value is nearest."""
    half, octave = np.frexp(np.minimum(np.maximum(np.asarray(value, np.float64), 2.0**-MAX_OCTAVES), 2.0**MAX_OCTAVES))
    return ((octave - 1) * divisions + np.rint((2 * half - 1) * divisions)).astype(np.int32)
