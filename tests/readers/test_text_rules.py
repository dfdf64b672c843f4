"""Every format reads numbers and guesses encodings by the same rules."""

import pyarrow as pa
import pytest

from triframe.pipeline.support.decimal_text import plain_spellings, read_number
from triframe.pipeline.support.text import guess_encoding
from triframe.transforms.casting import CastError, cast

NUMBERS = {
    "1234.5": 1234.5,
    "+1'234,5": 1234.5,
    "1’234.5": 1234.5,
    "1´234.5": 1234.5,
    "1 234,5": 1234.5,
    "1,234.5": 1234.5,
    "1.234,5": 1234.5,
    "−1,5": -1.5,
    "1,234": 1.234,
    "2'600'000": 2_600_000,
    "2600'000": 2_600_000,
    "1,5E3": 1500,
}


@pytest.mark.parametrize(("text", "value"), NUMBERS.items())
def test_a_number_reads_alike_alone_and_in_a_column(text, value):
    assert read_number(text) == value
    assert cast(pa.array([text, None, "7"]), pa.float64()).to_pylist() == [value, None, 7]


@pytest.mark.parametrize("text", ["12'34", "1'2345", "'123", "1,2,3", "1_000", "12 5"])
def test_what_is_no_number_is_none_anywhere(text):
    assert read_number(text) is None
    with pytest.raises(CastError):
        cast(pa.array([text]), pa.float64())


def test_a_column_keeps_more_digits_than_a_float_has():
    assert plain_spellings(pa.array(["9 007 199 254 740 993"])).to_pylist() == ["9007199254740993"]


@pytest.mark.parametrize(
    ("data", "encoding"),
    [
        (b"Bern", "ascii"),
        ("Zürich".encode(), "utf-8"),
        (b"Z\xfcrich", "cp1252"),
        (b"Caf\xe9", "cp1252"),
    ],
)
def test_an_encoding_is_guessed_from_all_bytes_even_the_last(tmp_path, data, encoding):
    (tmp_path / "a.txt").write_bytes(data)
    assert guess_encoding(tmp_path / "a.txt") == encoding
