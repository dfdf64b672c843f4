"""Compiles a kernel with numba."""

from functools import cache
from types import CellType, FunctionType
from typing import Any

import numba
from numba.extending import intrinsic

from triframe.pipeline.support.fingerprint import names_in
from triframe.pipeline.support.kernel_source import KernelSource
from triframe.pipeline.support.machine_code import (
    C_FUNCTIONS,
    ArrayKind,
    MachineCode,
    ResultKind,
    Signature,
    TupleKind,
)


def compile_kernel(kernel: KernelSource, signature: Signature) -> MachineCode:
    dispatcher, types = _for_numba(kernel), _numba_types(signature)
    dispatcher.compile(types)
    compiled = dispatcher.overloads[types]
    library = compiled.library
    module = library._final_module
    needed = [*module.functions, *module.global_variables]
    names = {item.name for item in needed if item.is_declaration}
    return MachineCode(
        library._get_compiled_object(),
        compiled.fndesc.llvm_func_name,
        _result_kind(compiled.signature.return_type),
        needs_numba=any(not name.startswith("llvm.") for name in names - C_FUNCTIONS),
        is_portable=not library.has_dynamic_globals,
    )


@cache
def _for_numba(source: KernelSource) -> Any:
    """The same function, in which the kernels and intrinsics that it names are numba's own."""
    function = source.function
    if not source.options:
        return intrinsic(function)

    def translated(value: Any) -> Any:
        return _for_numba(value) if isinstance(value, KernelSource) else value

    space = dict(function.__globals__)
    space |= {name: translated(space[name]) for name in names_in(function.__code__) & space.keys()}
    cells = tuple(CellType(translated(cell.cell_contents)) for cell in function.__closure__ or ())
    twin = FunctionType(function.__code__, space, function.__name__, function.__defaults__, cells)
    return numba.njit(**source.options)(twin)


def _numba_types(signature: Signature) -> tuple[Any, ...]:
    return tuple(map(_numba_type, signature))


def _numba_type(kind: Any) -> Any:
    if isinstance(kind, ArrayKind):
        item, layout = numba.from_dtype(kind.dtype), "C" if kind.is_contiguous else "A"
        return numba.types.Array(item, kind.dimensions, layout, readonly=not kind.is_writeable)
    if isinstance(kind, TupleKind):
        return numba.types.BaseTuple.from_types(_numba_types(kind.members), kind.named_tuple)
    return numba.from_dtype(kind)


def _result_kind(numba_type: Any) -> ResultKind:
    numba_type = numba.types.unliteral(numba_type)
    if numba_type == numba.types.none:
        return None
    if isinstance(numba_type, numba.types.Tuple | numba.types.UniTuple):
        return tuple(map(_result_kind, numba_type))
    if isinstance(numba_type, numba.types.Boolean | numba.types.Integer | numba.types.Float):
        return str(numba_type)
    raise TypeError(f"a kernel cannot return {numba_type} to Python")
