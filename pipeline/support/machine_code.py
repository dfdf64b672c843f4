"""Loads and calls a kernel's machine code with llvmlite alone, which starts far sooner than numba.

It follows numba's calling convention: `status = f(&result, &exception, *values)`, with each array
and tuple spread out into its members.
"""

import ctypes
import sys
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

C_FUNCTIONS = frozenset(
    "acos asin atan atan2 ceil cos exp exp2 fabs floor fma fmod hypot _hypot ldexp log log1p log2 "  # noqa: SIM905
    "log10 memcpy memmove memset pow rint round sin sqrt tan trunc".split()
)
"""What machine code may call without numba."""
_SUCCESS = (0, -2)  # with a result, and with None


class ArrayKind(NamedTuple):
    dtype: np.dtype[Any]
    dimensions: int
    is_contiguous: bool
    is_writeable: bool


class TupleKind(NamedTuple):
    named_tuple: type
    members: "Signature"


Signature = tuple[ArrayKind | TupleKind | np.dtype[Any], ...]
"""What each argument is. A number is given by its dtype."""
ResultKind = str | tuple["ResultKind", ...] | None
"""A dtype's name, or those of a tuple's members."""

_NUMBERS = {kind: np.dtype(kind) for kind in (bool, int, float)}


class MachineCode(NamedTuple):
    object_file: bytes
    symbol: str
    result: ResultKind
    needs_numba: bool
    """It calls one of numba's own C functions."""
    is_portable: bool
    """It holds no address of the process that compiled it."""


def flatten(arguments: tuple[Any, ...], values: list[Any]) -> Signature:
    """Append what the machine code takes for these arguments, and return their kinds."""
    kinds: list[Any] = []
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            # The first two would name the array's owner, for numba's runtime.
            values += (0, 0, argument.size, argument.itemsize, argument.ctypes.data)
            values += argument.shape + argument.strides
            layout = (argument.ndim, argument.flags.c_contiguous, argument.flags.writeable)
            kinds.append(ArrayKind(argument.dtype, *layout))
        elif isinstance(argument, tuple):
            kinds.append(TupleKind(type(argument), flatten(argument, values)))
        elif isinstance(argument, np.generic):
            values.append(argument.item())
            kinds.append(argument.dtype)
        else:
            values.append(argument)
            kinds.append(_kind_of_number(argument))
    return tuple(kinds)


def _kind_of_number(number: Any) -> np.dtype[Any]:
    if isinstance(number, int) and not -(1 << 63) <= number < 1 << 63:
        raise OverflowError(f"{number} is too large for a kernel")  # ctypes would cut it short
    for kind, dtype in _NUMBERS.items():
        if isinstance(number, kind):
            return dtype
    raise TypeError(f"a kernel cannot take a {type(number).__name__}")


class LoadedCode:
    def __init__(self, code: MachineCode, signature: Signature) -> None:
        if code.needs_numba:
            _register_numba_functions()
        self._symbol, self._result = code.symbol, _result_type(code.result)
        self._engine = _engine_with(code.object_file)  # owns the code's memory
        pointers = (ctypes.c_void_p, ctypes.c_void_p)
        prototype = ctypes.CFUNCTYPE(ctypes.c_int32, *pointers, *_argument_types(signature))
        self._function = prototype(self._engine.get_function_address(code.symbol))

    def call(self, values: list[Any]) -> Any:
        result, exception = self._result(), ctypes.c_void_p()
        if self._function(ctypes.byref(result), ctypes.byref(exception), *values) not in _SUCCESS:
            raise RuntimeError(f"the kernel {self._symbol} raised an exception")
        return None if isinstance(result, ctypes.c_void_p) else _value_of(result)


def _argument_types(signature: Signature) -> Iterator[Any]:
    for kind in signature:
        if isinstance(kind, ArrayKind):
            yield from [ctypes.c_size_t] * 5 + [ctypes.c_ssize_t] * (2 * kind.dimensions)
        elif isinstance(kind, TupleKind):
            yield from _argument_types(kind.members)
        else:
            yield np.ctypeslib.as_ctypes_type(kind)


def _result_type(kind: ResultKind) -> Any:
    if kind is None:
        return ctypes.c_void_p
    if isinstance(kind, str):
        return np.ctypeslib.as_ctypes_type(np.dtype(kind))
    fields = [(f"member{index}", _result_type(member)) for index, member in enumerate(kind)]
    return type("Result", (ctypes.Structure,), {"_fields_": fields})


def _value_of(result: Any) -> Any:
    if isinstance(result, ctypes.Structure):
        return tuple(_value_of(getattr(result, field[0])) for field in result._fields_)
    return getattr(result, "value", result)


def _engine_with(object_file: bytes) -> Any:
    """Each kernel has its own, since symbols of different processes may clash."""
    llvm = _llvm()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    engine = llvm.create_mcjit_compiler(
        llvm.parse_assembly(""), target.create_target_machine(jit=True)
    )
    engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
    engine.finalize_object()
    return engine


@cache
def _llvm() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if sys.platform == "win32":  # several C libraries may be loaded, and they round differently
        library = ctypes.CDLL("ucrtbase")
        for name in (name for name in C_FUNCTIONS if hasattr(library, name)):
            llvm.add_symbol(name, ctypes.cast(library[name], ctypes.c_void_p).value)
    return llvm


def _register_numba_functions() -> None:
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()


@cache
def processor() -> str:
    """All that machine code assumes about where it runs."""
    llvm = _llvm()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on some processors
        features = ""
    return f"{llvm.get_process_triple()} {llvm.get_host_cpu_name()} {features}"
