"""JSON that is laid out for reading, and checked as it is taken apart."""

import json
from typing import Any

import numpy as np

from triframe.pipeline.model.control_pairs import FARTHEST
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.arrays import Floats

REMEDY = "Save it again with 'triframe fit --output'."


def laid_out(value: Any, indent: str) -> str:
    """As `json.dumps` with an indent, but a row of numbers stays on one line."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        items = [f"{inner}{json.dumps(key)}: {laid_out(value[key], inner)}" for key in value]
        return "{\n" + ",\n".join(items) + f"\n{indent}}}"
    if (
        isinstance(value, list | np.ndarray)
        and len(value)
        and isinstance(value[0], np.ndarray | dict)
    ):
        return "[\n" + ",\n".join(inner + laid_out(row, inner) for row in value) + f"\n{indent}]"
    plain = value.tolist() if isinstance(value, np.ndarray) else value
    return json.dumps(plain, ensure_ascii=False, allow_nan=False)


class Section:
    """An object in the file, whose members are checked as they are taken."""

    def __init__(self, members: dict[str, Any], prefix: str) -> None:
        self.members, self._prefix = members, prefix

    def fault(self, key: str, demand: str) -> InputError:
        return InputError(f"'{self._prefix}{key:.40}' must be {demand}", remedy=REMEDY)

    def get(self, key: str, kind: Any, demand: str) -> Any:
        if key not in self.members or not isinstance(self.members[key], kind):
            raise self.fault(key, demand)
        return self.members[key]

    def section(self, key: str) -> "Section":
        return Section(self.get(key, dict, "an object"), f"{self._prefix}{key}.")

    def sections(self, key: str) -> list["Section"]:
        """A list of objects, which may be missing."""
        listed = self.members.get(key, [])
        if not isinstance(listed, list) or not all(isinstance(each, dict) for each in listed):
            raise self.fault(key, "a list of objects")
        return [Section(each, f"{self._prefix}{key}.") for each in listed]

    def rings(self, key: str) -> tuple[Floats, ...]:
        listed = self.get(key, list, "a list of rings")
        return tuple(Section({key: ring}, self._prefix).numbers(key, None, 2) for ring in listed)

    def choice(self, key: str, choices: Any) -> Any:
        if self.members.get(key) not in list(choices):
            raise self.fault(key, f"one of {', '.join(map(str, choices))}")
        return self.members[key]

    def numbers(self, key: str, *shape: int | None) -> Floats:
        """None in the shape is any length but zero."""
        try:
            values = np.array(self.members.get(key))
        except ValueError:
            values = np.empty(0)
        if (
            values.dtype.kind not in "if"
            or values.ndim != len(shape)
            or not values.size
            or any(
                size not in (None, found) for size, found in zip(shape, values.shape, strict=True)
            )
            or not (np.abs(values) < 100 * FARTHEST).all()
        ):
            raise self.fault(
                key, f"{' x '.join(str(size or 'n') for size in shape)} finite numbers"
            )
        return values.astype(np.float64)
