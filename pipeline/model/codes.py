"""The catalogue of finding codes: the union of what the modules of declarations hold."""

from functools import cache
from typing import Literal, NamedTuple

from triframe.pipeline.support.plugins import declared

Severity = Literal["info", "warning", "error"]


class Code(NamedTuple):
    name: str
    severity: Severity
    meaning: str
    de: str = ""
    fr: str = ""
    loss: bool = False
    """It means that data was lost, so that it is shown even in a quiet run."""


@cache
def catalogue() -> dict[str, Code]:
    return {code.name: code for code in declared("CODES")}


def code_named(name: str) -> Code:
    """A plugin need not declare its codes; those are warnings."""
    return catalogue().get(name) or Code(name, "warning", name.replace("-", " "))
