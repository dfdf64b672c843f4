"""Expressions give what SQLite gives for the same text, or a clear error."""

import datetime
import random
import sqlite3
from contextlib import closing

import pyarrow as pa
import pytest

from triframe.transforms.expressions.evaluation import evaluate
from triframe.transforms.expressions.functions import RowError
from triframe.transforms.expressions.syntax import ExpressionError, parse

TABLE = pa.table(
    {
        "dn": [150, 32, None, 0, -7],
        "depth": [1.25, None, 2.675, 0.5, -0.5],
        "mat": ["PE", "it's", None, " gg ", "Größe"],
        "year built": ["1'999", "2004", None, "7", "0"],
        "laid": [datetime.date(1999, 12, 31), None, *[datetime.date(2020, 1, 2)] * 3],
    }
)
AS_IN_SQL = [
    "dn + 2 * depth - -3",
    "(dn + 1) * 2 % 7",
    "dn / 4.0",
    "dn >= 100 or depth > 2",
    "not (dn > 0 and depth < 1)",
    "dn <> 32 and not mat is null",
    "dn between 0 and 32",
    "dn not in (150, 0)",
    "mat = 'it''s'",
    "mat || '/' || dn",
    "mat not like '_E'",
    "case when dn > 100 then 'main' when dn > 0 then 'house' end",
    "case when dn = 0 then 0.0 else 300.0 / dn end",
    "dn <> 0 and 300.0 / dn > 3",
    "coalesce(dn, depth, 9)",
    "nullif(dn, 0)",
    "ABS(dn) + length(mat)",
    "substr(trim(mat), 2, 2)",
    "replace(mat, 'g', 'G')",
    "round(depth)",
]


def values(text, table=TABLE):
    return evaluate(parse(text), lambda name: table[name].combine_chunks(), len(table))


@pytest.mark.parametrize("text", AS_IN_SQL)
def test_it_agrees_with_sqlite(text):
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute("CREATE TABLE t (dn, depth, mat)")
        rows = TABLE.select(["dn", "depth", "mat"]).to_pylist()
        database.executemany("INSERT INTO t VALUES (:dn, :depth, :mat)", rows)
        expected = [value for (value,) in database.execute(f"SELECT {text} FROM t")]
    assert values(text).to_pylist() == expected
    assert values(text, TABLE.slice(0, 0)).type == values(text).type


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("dn / 4", [37.5, 8, None, 0, -1.75]),
        ('"year built" > 999', [True, True, None, False, False]),
        ("round(depth, 2)", [1.25, None, 2.68, 0.5, -0.5]),
        ("laid < '1.1.2000'", [True, None, False, False, False]),
        ("year(laid)", [1999, None, 2020, 2020, 2020]),
        ("mat ilike 'GRÖ%'", [False, False, None, False, True]),
        (
            "concat(mat, '-', lpad(dn, 3, '0'))",
            ["PE-150", "it's-032", "-", " gg -000", "Größe-0-7"],
        ),
        ("if(dn > 0, 'yes', dn)", ["yes", "yes", None, "0", "-7"]),
    ],
)
def test_where_it_goes_beyond_sqlite(text, expected):
    assert values(text).to_pylist() == expected


@pytest.mark.parametrize(
    ("text", "row", "cause"),
    [
        ("1 / dn", 3, "divides by zero"),
        ("dn <> 150 and mat > 3", 1, "is not a number"),
        ("sqrt(depth)", 4, "negative"),
        ("dn * 9223372036854775807", 0, "too large"),
        ("to_integer(depth)", 0, "not a whole number"),
    ],
)
def test_a_row_without_a_value_is_named(text, row, cause):
    with pytest.raises(RowError, match=cause) as caught:
        values(text)
    assert caught.value.row == row


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("dn >", "character 5, a value should come"),
        ("mat = 'PE", "character 7, this quote is not closed"),
        ("dn = null", "is null"),
        ("dn and true", "true or false"),
        ("rond(dn)", "Did you mean 'round'"),
        ("round(depth, dn)", "only the first argument"),
        ("__import__('os').getcwd()", "'.' is not allowed"),
        ("open('x')", "no function 'open'"),
        ("(" * 60 + "1" + ")" * 60, "nested"),
        ("-" * 2000 + "1", "operators"),
    ],
)
def test_a_wrong_expression_is_refused(text, cause):
    with pytest.raises(ExpressionError, match=cause):
        values(text)


def test_shuffled_expressions_give_values_or_our_errors():
    rng, outcomes = random.Random(1), set()
    words = [word for text in AS_IN_SQL for word in text.replace("(", "( ").split()]
    words += ["laid", "null", "true"] * 5
    for _ in range(1500):
        parts = rng.choice(AS_IN_SQL).replace("(", "( ").split()
        parts[rng.randrange(len(parts))] = rng.choice(words)
        try:
            outcomes.add(len(values(" ".join(parts))))
        except (ExpressionError, RowError, KeyError) as error:
            outcomes.add(type(error))
    assert outcomes >= {len(TABLE), ExpressionError, RowError}
