"""An attribute as INTERLIS 1 or 2 declares it, so that one set of checks serves both."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation

from triframe.pipeline.model.frames import LV03, LV95, Frame
from triframe.readers.interlis.frame_marks import for_frame, is_named_for, reaches
from triframe.readers.interlis.ili2.definitions import Attribute

_ORIENTATION = re.compile(r"Ori$|Ori[_A-Z]|(?i:orient|azimut|rotation|drehwinkel)")
_ANGLE_UNIT = re.compile(r"angle|\bgon$|\brad$", re.IGNORECASE)
_KINDS = {"NUMERIC": "NUMBER", "COORD": "POINT", "DATE8": "INTERLIS_1_DATE"}


@dataclass(frozen=True, kw_only=True)
class Declared:
    name: str
    kind: str
    """Such as TEXT, NUMBER, ENUMERATION, REFERENCE, POINT or STRUCTURE."""
    is_mandatory: bool = False
    repeats: bool = False
    is_angle: bool = False
    length: int | None = None
    values: tuple[str, ...] = ()
    lows: tuple[float, ...] = ()
    highs: tuple[float, ...] = ()
    decimals: tuple[int, ...] = ()
    """With the bounds: one for a number, and one for each axis of a geometry."""
    structure: str = ""
    """Without its model and topic."""

    @property
    def is_geometry(self) -> bool:
        return len(self.lows) > 1

    @property
    def is_orientation(self) -> bool:
        return self.is_angle or (self.kind == "NUMBER" and is_orientation_name(self.name))

    @property
    def type_text(self) -> str:
        kind = f"{self.kind} {self.structure}".strip()
        kind += f" in {len(self.lows)}D" if self.is_geometry else ""
        return f"BAG OF {kind}" if self.repeats else kind

    def range_text(self, axis: int = 0) -> str:
        places = self.decimals[axis]
        return f"{self.lows[axis]:.{places}f} .. {self.highs[axis]:.{places}f}"

    def reaches(self, frame: Frame) -> bool:
        return self.is_geometry and reaches(self.lows, self.highs, frame)

    def fault_of(self, text: str | None) -> str | None:
        """Say why the attribute cannot take this value, in words that follow its name."""
        if text is None:
            return "is mandatory, and has no value" if self.is_mandatory else None
        if self.kind == "ENUMERATION" and text not in self.values:
            return f"has no value '{text}' among {listed(self.values)}"
        if self.kind == "BOOLEAN" and text not in ("true", "false"):
            return f"takes true or false, not '{text}'"
        if self.kind in ("TEXT", "MTEXT") and len(text) > (self.length or len(text)):
            return f"takes {self.length} characters, but '{text[:40]}' has {len(text)}"
        if self.kind == "TEXT" and re.search(r"[\r\n\t]", text):
            return f"takes one line, not {text[:40]!r}"
        if self.kind == "DATE" and not re.fullmatch(r"\d{4}-\d\d?-\d\d?", text):
            return f"takes a date such as 2020-12-31, not '{text}'"
        if self.kind == "INTERLIS_1_DATE" and not re.fullmatch(r"\d{8}", text):
            return f"takes a date such as 20201231, not '{text}'"
        return self._number_fault(text) if self.kind == "NUMBER" and self.lows else None

    def _number_fault(self, text: str) -> str | None:
        try:
            number = round(float(Decimal(text)), self.decimals[0])
        except (InvalidOperation, ValueError):
            return f"takes a number, not '{text}'"
        is_inside = self.lows[0] <= number <= self.highs[0]
        return None if is_inside else f"takes {self.range_text()}, not {text}"


Members = Mapping[str, Declared]
"""The attributes of a class or table by name, in the order of a transfer."""


def declared_of(attribute: Attribute) -> Declared:
    """Describe a resolved attribute or role of INTERLIS 2."""
    domain, values = attribute.type, attribute.type.values
    if domain.takes_nodes:
        nodes = (value[:at] for value in values for at, sign in enumerate(value) if sign == ".")
        values = tuple(dict.fromkeys((*values, *nodes)))
    return Declared(
        name=attribute.name,
        kind=_KINDS.get(domain.kind, domain.kind),
        is_mandatory=domain.mandatory or attribute.least > 0,
        repeats=attribute.repeats,
        is_angle=bool(_ANGLE_UNIT.search(domain.unit or "")),
        length=domain.length,
        values=values,
        lows=tuple(float(axis.least) for axis in domain.axes),
        highs=tuple(float(axis.most) for axis in domain.axes),
        decimals=tuple(axis.decimals for axis in domain.axes),
        structure=domain.base.text.rpartition(".")[2] if domain.base else "",
    )


def is_orientation_name(name: str) -> bool:
    return bool(_ORIENTATION.search(name))


def sibling_of(name: str, members: Members, source: Frame, target: Frame) -> Declared | None:
    """Find the attribute that takes this one's geometry in the target frame, as its name says."""
    if {source, target} != {LV03, LV95} or not is_named_for(name, source):
        return None
    own, sibling = members.get(name), members.get(for_frame(name, target))
    if sibling is None or (own and own.reaches(target)):
        return None
    return sibling if sibling.kind == "STRUCTURE" or sibling.reaches(target) else None


def listed(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
