import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from triframe.pipeline.support.numbers import LONGEST_NUMBER, parse_number, write_number


def parsed(text):
    return parse_number(np.frombuffer(bytearray(text.encode()), np.uint8), 0, len(text))


@given(st.from_regex(r"[-+]?[0-9]{1,8}(\.[0-9]{0,7})?([eE][-+]?[0-9])?", fullmatch=True))
def test_up_to_fifteen_digits_are_read_as_python_reads_them(text):
    assert parsed(text) == float(text)


@given(st.floats(1e4, 3e6))
def test_longer_numbers_are_within_one_unit_of_the_last_place(value):
    assert abs(parsed(f"{value:.16f}") - value) <= math.ulp(value)


@pytest.mark.parametrize("text", ["", "-", ".", "1e", "1e+", "1.2.3", "1 ", "nan", "0x10", "1,5"])
def test_anything_else_is_no_number(text):
    assert math.isnan(parsed(text))


@given(st.integers(-(10**13), 10**13), st.integers(0, 6))
def test_numbers_are_written_as_python_writes_them(digits, decimals):
    value, out = digits / 10**decimals, np.zeros(LONGEST_NUMBER, np.uint8)
    end = write_number(out, 0, value, decimals, decimals)
    assert out[:end].tobytes().decode() == f"{value:.{decimals}f}"
