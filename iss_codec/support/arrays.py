"""Array types, whose shapes the docstrings give, and sums that keep their precision over long float32 audio."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def inner(first: Floats, second: Floats) -> float:
    """Return the sum of first * second, accumulated in double precision."""
    return float(np.einsum("i,i->", first.ravel(), second.ravel(), dtype=np.float64))


def energy(samples: Floats) -> float:
    """Return the sum of squares."""
    return inner(samples, samples)
