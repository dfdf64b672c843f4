"""Numbers and spans at any byte of a contiguous buffer, for kernels. Nothing checks bounds.

`swapped` means big-endian; every platform that numba has wheels for is little-endian.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from triframe.pipeline.support.arrays import Bytes, Ints
from triframe.pipeline.support.jit import inline, intrinsic, kernel


@inline
def copy_bytes(source: Bytes, start: int, end: int, out: Bytes, at: int) -> int:
    """Returns where the copy ends."""
    # Unsigned indices spare numba's test for negative ones, so that the loop is vectorised.
    for byte in range(end - start):
        out[np.uint64(at + byte)] = source[np.uint64(start + byte)]
    return at + end - start


@kernel
def join_spans(data: Bytes, starts: Ints, lengths: Ints, joined: Bytes) -> None:
    """A negative length counts as none."""
    at = 0
    for span in range(len(starts)):
        if lengths[span] > 0:
            at = copy_bytes(data, starts[span], starts[span] + lengths[span], joined, at)


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any, word: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), word.as_pointer())


def _loader(bits: int, is_float: bool) -> Any:
    def load(_: Any, data: Any, at: Any, swapped: Any) -> Any:
        from llvmlite import ir
        from numba import types

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pointer = _pointer(context, builder, signature, arguments, ir.IntType(bits))
            raw = builder.load(pointer, align=1)
            raw = builder.select(arguments[2], builder.bswap(raw), raw)
            if is_float:
                return builder.bitcast(raw, ir.DoubleType())
            return builder.zext(raw, ir.IntType(64))

        result = types.float64 if is_float else types.int64
        return result(data, types.int64, types.boolean), generate

    return intrinsic(load)


def _storer(bits: int, is_float: bool) -> Any:
    def store(_: Any, data: Any, at: Any, value: Any, swapped: Any) -> Any:
        from llvmlite import ir
        from numba import types

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            word = ir.IntType(bits)
            raw = (builder.bitcast if is_float else builder.trunc)(arguments[2], word)
            raw = builder.select(arguments[3], builder.bswap(raw), raw)
            builder.store(raw, _pointer(context, builder, signature, arguments, word), align=1)
            return context.get_dummy_value()

        kind = types.float64 if is_float else types.int64
        return types.void(data, types.int64, kind, types.boolean), generate

    return intrinsic(store)


if TYPE_CHECKING:

    def load_double(data: Bytes, at: int, swapped: bool) -> float: ...
    def load_uint32(data: Bytes, at: int, swapped: bool) -> int: ...
    def store_double(data: Bytes, at: int, value: float, swapped: bool) -> None: ...
    def store_uint32(data: Bytes, at: int, value: int, swapped: bool) -> None: ...

else:
    load_double, load_uint32 = _loader(64, is_float=True), _loader(32, is_float=False)
    store_double, store_uint32 = _storer(64, is_float=True), _storer(32, is_float=False)
