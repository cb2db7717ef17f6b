"""The ways in which kernels are compiled. All are cached on disk and release the interpreter lock."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def exact(function: Kernel) -> Kernel:
    """Compile with strict IEEE arithmetic, so that + - * / and sqrt give the same bits on every machine."""
    return _compile(function)


def fast(function: Kernel) -> Kernel:
    """Compile with reordered and fused arithmetic, for results that only need a tolerance."""
    return _compile(function, fastmath=True)


def leaf(function: Kernel) -> Kernel:
    """Compile like `exact`, for a kernel that allocates nothing and so can pass arrays on without counting them."""
    return _compile(function, _nrt=False)


def _compile(function: Kernel, fastmath: bool = False, **options: Any) -> Kernel:
    """A kernel that leaves fastmath unsaid would inherit it from whichever caller is compiled first."""
    options.update(nogil=True, error_model="numpy", fastmath=fastmath)
    try:
        return cast(Kernel, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder for the cache can be written.
        return cast(Kernel, numba.njit(**options)(function))
