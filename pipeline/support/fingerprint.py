"""A digest of everything that goes into a kernel's machine code."""

import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from triframe.pipeline.support.kernel_source import KernelSource

_VERSIONED = {"numpy", *sys.stdlib_module_names}
"""Packages whose code is vouched for by their version, which the cache's key holds."""


class UnknownIngredientError(TypeError):
    """A kernel uses a value whose change could not be noticed."""


def fingerprint(kernel: KernelSource) -> str:
    """It covers the kernel's code, and the helpers, intrinsics and constants that it reaches."""
    parts = _parts(kernel, (), set())
    return hashlib.sha256("\0".join(parts).encode(errors="backslashreplace")).hexdigest()


def _parts(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[str]:
    """`names` are those that the code at hand uses, and so the attributes that it can reach."""
    yield type(value).__name__
    if isinstance(value, np.ndarray | np.generic):
        yield f"{value.dtype!r}{value.shape}{value.tobytes().hex()}"
    elif isinstance(value, str | bytes | int | float | slice | np.dtype | None):
        yield repr(value)
    elif isinstance(value, tuple | list | frozenset):
        yield f"{len(value)}{getattr(value, '_fields', '')}"
        for item in sorted(value, key=repr) if isinstance(value, frozenset) else value:
            yield from _parts(item, names, seen)
    elif isinstance(value, KernelSource):
        yield repr(value.options)
        yield from _parts(value.function, names, seen)
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()}{value.co_names}{value.co_varnames}{value.co_argcount}"
        yield from _parts(value.co_consts, names, seen)
    elif _package_of(value) in _VERSIONED and (isinstance(value, ModuleType) or callable(value)):
        yield f"{_package_of(value)} {getattr(value, '__name__', '')}"
    elif isinstance(value, ModuleType):
        if (value, names) not in seen:
            seen.add((value, names))
            yield from _members(vars(value), names, seen)
    elif isinstance(value, FunctionType):
        yield from _function_parts(value, seen)
    elif isinstance(value, type) and issubclass(value, tuple):
        defaults = tuple(getattr(value, "_field_defaults", {}).items())
        yield f"{value.__module__}.{value.__qualname__}{getattr(value, '_fields', '')}"
        yield from _parts(defaults, names, seen)
    elif value is not Ellipsis:
        raise UnknownIngredientError(repr(value))


def _function_parts(function: FunctionType, seen: set[Any]) -> Iterator[str]:
    yield f"{function.__module__}.{function.__qualname__}"
    if function in seen:
        return
    seen.add(function)
    names = tuple(sorted(names_in(function.__code__)))
    enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
    defaults = (function.__defaults__, tuple((function.__kwdefaults__ or {}).items()))
    yield from _parts((function.__code__, enclosed, defaults), names, seen)
    yield from _members(function.__globals__, names, seen)


def _members(space: dict[str, Any], names: tuple[str, ...], seen: set[Any]) -> Iterator[str]:
    for name in names:
        if name in space:
            yield name
            yield from _parts(space[name], names, seen)


def names_in(code: CodeType) -> set[str]:
    inner = (names_in(item) for item in code.co_consts if isinstance(item, CodeType))
    return set(code.co_names).union(*inner)


def _package_of(value: Any) -> str:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return (name or type(value).__module__).partition(".")[0]
