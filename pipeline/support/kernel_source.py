"""A function that is meant for numba, held without importing numba."""

from collections.abc import Callable
from typing import Any


class KernelSource:
    """`options` go to `numba.njit`. Without any, the function defines an intrinsic."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.function, self.options = function, options
