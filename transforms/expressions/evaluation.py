"""Computes an expression for the rows of a table."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triframe.pipeline.model.errors import suggestion
from triframe.pipeline.support.arrays import Ints, Mask
from triframe.transforms.expressions.functions import FUNCTIONS, OPERATORS, RowError, alike, truth
from triframe.transforms.expressions.syntax import Call, Constant, ExpressionError, Name, Node

Columns = Callable[[str], pa.Array]
"""Gives the values of a name, for all rows."""


def names_in(tree: Node) -> list[str]:
    if isinstance(tree, Call):
        return [name for argument in tree.arguments for name in names_in(argument)]
    return [tree.text] if isinstance(tree, Name) else []


def evaluate(tree: Node, columns: Columns, count: int) -> pa.Array:
    """The type of the result depends on no value, so that a run on no rows tells it."""
    return _evaluate(tree, columns, np.arange(count))


def is_true(values: pa.Array) -> Mask:
    return np.asarray(truth(values).fill_null(False).to_numpy(zero_copy_only=False))


def _evaluate(tree: Node, columns: Columns, rows: Ints) -> pa.Array:
    if isinstance(tree, Constant):
        return pa.repeat(tree.value, len(rows))
    if isinstance(tree, Name):
        values = columns(tree.text)
        return values if len(values) == len(rows) else values.take(rows)
    if tree.name in ("and", "or"):
        return _logical(tree, columns, rows)
    if tree.name in ("case", "if"):
        if tree.name == "if" and len(tree.arguments) != 3:
            raise ExpressionError("if takes 3 arguments")
        return _choice(tree.arguments, columns, rows)
    function = OPERATORS.get(tree.name) or FUNCTIONS.get(tree.name)
    if function is None:
        hint = suggestion(tree.name, [*FUNCTIONS, "if"])
        raise ExpressionError(f"there is no function '{tree.name}'. {hint}")
    count = len(tree.arguments)
    if not function.least <= count <= (function.most or count):
        raise ExpressionError(f"{tree.name} does not take {count} argument{'s' * (count != 1)}")
    split = count if function.constants_from is None else function.constants_from
    arguments = [_evaluate(argument, columns, rows) for argument in tree.arguments[:split]]
    arguments += [_constant(argument, tree.name) for argument in tree.arguments[split:]]
    try:
        return function.compute(*arguments)
    except RowError as error:
        error.row = int(rows[error.row])
        raise


def _constant(tree: Node, function: str) -> object:
    if names_in(tree):
        raise ExpressionError(f"only the first argument of {function} may depend on a field")
    return evaluate(tree, lambda name: None, 1)[0].as_py()


def _logical(tree: Call, columns: Columns, rows: Ints) -> pa.Array:
    """The right side is computed only where it matters, so that the left can guard it."""
    left = truth(_evaluate(tree.arguments[0], columns, rows))
    is_open = ~is_true(left if tree.name == "or" else pc.invert(left))
    right = _spread(truth(_evaluate(tree.arguments[1], columns, rows[is_open])), is_open)
    return pc.call_function(f"{tree.name}_kleene", [left, right])


def _choice(arguments: Sequence[Node], columns: Columns, rows: Ints) -> pa.Array:
    """Each result is computed only for the rows that choose it."""
    is_open, results = np.ones(len(rows), dtype=bool), []
    for condition, result in zip(arguments[:-1:2], arguments[1::2], strict=True):
        is_chosen = is_open.copy()
        is_chosen[is_open] = is_true(_evaluate(condition, columns, rows[is_open]))
        results.append(_spread(_evaluate(result, columns, rows[is_chosen]), is_chosen))
        is_open &= ~is_chosen
    results.append(_spread(_evaluate(arguments[-1], columns, rows[is_open]), is_open))
    try:
        return pc.coalesce(*alike(results, text_wins=True))
    except RowError as error:
        error.row = int(rows[error.row])
        raise


def _spread(values: pa.Array, places: Mask) -> pa.Array:
    """The values at these places, and NULL between them."""
    return values.take(pa.array(np.cumsum(places) - 1, mask=~places))
