"""Stems can leave the range of float32, with a valid file and a loud mixture. These helpers make that one error."""

from collections.abc import Iterator

import numpy as np

from iss_codec.support.arrays import Floats
from iss_codec.support.errors import FormatError

quietly = np.errstate(over="ignore", invalid="ignore")
"""A decorator for work whose result is checked afterwards."""


def finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise FormatError("the stems would be too loud for 32-bit floats; get a fresh copy, or turn the mixture down")
    return values


def finite_blocks(blocks: Iterator[Floats]) -> Iterator[Floats]:
    while (block := quietly(next)(blocks, None)) is not None:
        yield finite(block)
