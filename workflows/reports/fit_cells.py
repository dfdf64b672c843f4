"""What the tables of a fit and of a block share."""

import math
from collections.abc import Sequence, Sized
from typing import Any, NamedTuple

from triframe.workflows.reports.language import _

Record = dict[str, Any]

_ALARMS = ("absurd-fit", "overshoot", "folded")


class Table(NamedTuple):
    key: str
    title: str
    headings: list[str]
    """The first and the last column hold words, the others numbers. Pages translate them."""
    rows: list[list[str]]
    note: str = ""
    marked: Sequence[bool] = ()
    """Which rows are to stand out."""


def alarms(record: Record) -> list[str]:
    """Give the messages that must not be overlooked."""
    return [each["message"] for each in record["findings"] if each["code"] in _ALARMS]


def spread_text(spread: Record) -> str:
    rms, greatest = millimetres_cell(spread["rms"]), millimetres_cell(spread["greatest"])
    text = _("rms {rms} mm, greatest {greatest} mm", rms=rms, greatest=greatest)
    return _("{text} at {name}", text=text, name=spread["at"]) if float(greatest) else text


def cut_note(shown: Sized, everything: Sized, *, worst: bool = True) -> str:
    """Say that a table lacks rows, if it does."""
    sizes = {"shown": len(shown), "count": len(everything)}
    if len(shown) == len(everything):
        return ""
    if worst:
        return _("These are the {shown} worst of {count}; a JSON report has all.", **sizes)
    return _("These are the first {shown} of {count}; a JSON report has all.", **sizes)


def joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def vector_cells(vector: Sequence[Any]) -> list[str]:
    return [millimetres_cell(value) for value in (*vector, length_of(vector))]


def length_of(vector: Sequence[Any]) -> float | None:
    return None if None in vector else math.hypot(*vector)


def millimetres_cell(metres: float | None, decimals: int = 1) -> str:
    return "" if metres is None else f"{metres * 1000:z.{decimals}f}"


def metres_cells(values: Sequence[float | None], decimals: int = 3) -> list[str]:
    return ["" if value is None else f"{value:z.{decimals}f}" for value in values]
