"""The two ways in which kernels are compiled. Both are cached on disk and release the interpreter lock."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def exact(function: Kernel) -> Kernel:
    """Compile with strict IEEE arithmetic, so that + - * / and sqrt give the same bits on every machine."""
    return cast(Kernel, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def fast(function: Kernel) -> Kernel:
    """Compile with reordered and fused arithmetic, for results that only need a tolerance."""
    return cast(Kernel, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=True)(function))
