"""How hot loops are declared. numba is imported only to compile one that is not in the cache."""

import logging
import threading
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

from triframe.pipeline.support import kernel_cache
from triframe.pipeline.support.kernel_source import KernelSource
from triframe.pipeline.support.machine_code import LoadedCode, MachineCode, Signature, flatten

Function = TypeVar("Function", bound=Callable[..., Any])

# Code without numba's runtime and its wrappers for Python can be run without numba.
_OPTIONS = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_ANNOUNCING = threading.Lock()


class Kernel(KernelSource):
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, options)
        self.loaded: dict[Signature, LoadedCode] = {}
        self._loading = threading.Lock()

    def __call__(self, *arguments: Any) -> Any:
        values: list[Any] = []
        signature = flatten(arguments, values)
        return (self.loaded.get(signature) or self._load(signature)).call(values)

    def _load(self, signature: Signature) -> LoadedCode:
        with self._loading:
            if signature not in self.loaded:
                code = kernel_cache.find_or_make(self, signature, lambda: self._compile(signature))
                self.loaded[signature] = LoadedCode(code, signature)
            return self.loaded[signature]

    def _compile(self, signature: Signature) -> MachineCode:
        with _ANNOUNCING:  # two threads may get here at once
            _announce()
            from triframe.pipeline.support.kernel_compiler import compile_kernel

        return compile_kernel(self, signature)


@cache
def _announce() -> None:
    logger = logging.getLogger("triframe.compiling")
    logger.info("compiling for this machine; later runs start faster")


def kernel(function: Function) -> Function:
    """Compile on first use and keep the result on disk.

    A kernel takes arrays, numbers and tuples of them, by position, and returns only numbers. It
    cannot make an array, so its caller passes those for results and for scratch work.
    It releases the GIL and checks no bounds: validate what a file declares before indexing.
    """
    return cast(Function, Kernel(function, _OPTIONS))


def inline(function: Function) -> Function:
    """A small helper of kernels, compiled into each caller."""
    return cast(Function, Kernel(function, _OPTIONS | {"forceinline": True}))


def intrinsic(definition: Callable[..., Any]) -> Any:
    """As `numba.extending.intrinsic`. Only kernels can call the result."""
    return KernelSource(definition, {})
