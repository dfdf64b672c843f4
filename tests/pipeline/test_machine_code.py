"""A kernel's machine code gives what the same function gives in Python."""

import math
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from triframe.pipeline.support.jit import kernel


class Weighted(NamedTuple):
    table: np.ndarray
    weights: tuple
    is_negated: bool


def _describe(item, extra):
    total = 0.0
    for row in range(item.table.shape[0]):
        for column in range(item.table.shape[1]):
            total += (item.table[row, column] * item.weights[0] + item.weights[1]) * (row + 1)
    return item.is_negated, (-total if item.is_negated else total, item.table.size), (extra, extra)


describe = kernel(_describe)
TABLE = np.arange(24.0).reshape(4, 6)
READ_ONLY = np.frombuffer(TABLE.tobytes()).reshape(6, 4)


@pytest.mark.parametrize("table", [TABLE, TABLE.T, TABLE[::-2, 1::2], TABLE[:0], READ_ONLY])
def test_arrays_of_any_layout_and_nested_tuples_go_in_and_out(table):
    item = Weighted(table, (0.5, -(1 << 40)), is_negated=True)
    assert describe(item, 3) == _describe(item, 3)


@pytest.mark.parametrize("number", [False, np.int8(-3), np.uint64((1 << 64) - 1), np.float32(0.1)])
def test_numbers_keep_their_values(number):
    assert describe(Weighted(TABLE, (1.0, 0), is_negated=False), number)[2] == (number, number)


def test_what_cannot_be_passed_or_returned_is_refused():
    same = kernel(lambda value: value)
    with pytest.raises(OverflowError):
        same(1 << 63)
    with pytest.raises(TypeError, match="cannot take a str"):
        same("text")
    with pytest.raises(TypeError, match="cannot return"):
        same(TABLE)


def test_an_exception_in_a_kernel_is_not_lost():
    pick = kernel(lambda pair, index: pair[index])
    assert pick((5, 6), 1) == 6
    with pytest.raises(RuntimeError, match="raised an exception"):
        pick((5, 6), 2)


_FROM_THE_CACHE = """
import math, sys
from triframe.pipeline.support.jit import kernel
plain = kernel(lambda x: math.hypot(math.sin(x), math.exp(x)) + math.atan2(x, 2) + x**1.5)
print(plain(0.75), "numba" in sys.modules, kernel(lambda x: math.gamma(x))(5.0))
"""


def test_cached_code_loads_numba_only_for_functions_that_are_numbas_own():
    command = [sys.executable, "-c", _FROM_THE_CACHE]
    first, second = (subprocess.check_output(command, text=True).split() for _ in range(2))
    expected = math.hypot(math.sin(0.75), math.exp(0.75)) + math.atan2(0.75, 2) + 0.75**1.5
    assert float(first[0]) == pytest.approx(expected, rel=1e-15)
    assert second == [first[0], "False", "24.0"]
