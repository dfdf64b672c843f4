"""How hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from triframe.pipeline.support.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use and keep the result on disk.

    Kernels release the GIL and check no bounds: validate what a file declares before indexing.
    """
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    if compiled is not function:
        compiled._cache = KernelCache(compiled)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A small helper of kernels, compiled into each caller to spare array reference counting."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
