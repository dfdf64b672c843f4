"""An INTERLIS 1 model, as far as it shapes a transfer."""

from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from itertools import accumulate
from pathlib import Path

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import LV03, LV95, Frame
from triframe.readers.interlis.declared import Declared
from triframe.readers.interlis.frame_marks import reaches


class ModelError(InputError):
    """The model is missing or unreadable, or the rows do not fit it."""


class Kind(Enum):
    TEXT = auto()
    NUMBER = auto()
    ANGLE = auto()
    DATE = auto()
    ENUMERATION = auto()
    REFERENCE = auto()
    POINT = auto()
    POLYLINE = auto()
    SURFACE = auto()
    AREA = auto()


_DECLARED_KINDS = {Kind.ANGLE: "NUMBER", Kind.DATE: "INTERLIS_1_DATE"}


@dataclass(frozen=True)
class Domain:
    """An attribute's type. The bounds of a geometry are those of its vertices, one per axis."""

    kind: Kind
    lows: tuple[float, ...] = ()
    highs: tuple[float, ...] = ()
    decimals: tuple[int, ...] = ()
    values: tuple[str, ...] = ()
    """An enumeration's leaves, in the order of their codes."""
    line_attributes: tuple["Attribute", ...] = ()
    length: int | None = None
    """Of a text."""
    table: str | None = None
    """The one that a reference points into."""

    @property
    def is_geometry(self) -> bool:
        return self.kind in (Kind.POINT, Kind.POLYLINE, Kind.SURFACE, Kind.AREA)

    @property
    def plane_decimals(self) -> int:
        return max(self.decimals[:2])

    def reaches(self, frame: Frame) -> bool:
        """Whether the bounds admit points in Switzerland, in LV03 or in LV95."""
        return reaches(self.lows, self.highs, frame)


@dataclass(frozen=True)
class Attribute:
    name: str
    domain: Domain
    is_optional: bool = True

    @property
    def declared(self) -> Declared:
        domain = self.domain
        return Declared(
            name=self.name,
            kind=_DECLARED_KINDS.get(domain.kind, domain.kind.name),
            is_mandatory=not self.is_optional,
            is_angle=domain.kind == Kind.ANGLE,
            length=domain.length,
            values=domain.values,
            lows=domain.lows,
            highs=domain.highs,
            decimals=domain.decimals,
        )


@dataclass(frozen=True, eq=False)
class Table:
    """The layout of a row: its id in column 0, then the attributes' values, then its lines."""

    attributes: tuple[Attribute, ...]
    area_axes: int = 2
    """Exporters differ on whether the inner point of a three-dimensional area has a height."""
    is_inferred: bool = False

    def width_of(self, attribute: Attribute) -> int:
        axes = len(attribute.domain.decimals)
        widths = {
            Kind.POINT: axes,
            Kind.AREA: min(axes, self.area_axes),
            Kind.POLYLINE: 0,
            Kind.SURFACE: 0,
        }
        return widths.get(attribute.domain.kind, 1)

    @cached_property
    def columns(self) -> list[int]:
        """Each attribute's first column, and the end of the last."""
        return list(accumulate(map(self.width_of, self.attributes), initial=1))

    @property
    def width(self) -> int:
        return self.columns[-1]

    def indices(self, *kinds: Kind) -> list[int]:
        return [index for index, item in enumerate(self.attributes) if item.domain.kind in kinds]

    @property
    def point_columns(self) -> list[int]:
        return [self.columns[index] for index in self.indices(Kind.POINT, Kind.AREA)]

    @cached_property
    def declared(self) -> dict[str, Declared]:
        return {item.name: item.declared for item in self.attributes}

    @property
    def geometries(self) -> list[Domain]:
        return [item.domain for item in self.attributes if item.domain.is_geometry]


@dataclass(frozen=True)
class Coding:
    """The FORMAT and CODE clauses."""

    line_size: int | None = None
    blank: int = ord("_")
    undefined: int = ord("@")
    continuation: int = ord("\\")


@dataclass(frozen=True)
class Model:
    name: str
    path: Path
    coding: Coding
    tables: dict[tuple[str, str], Table] = field(repr=False)
    """By topic and name, with the tables that hold the edges of surfaces and areas."""

    @cached_property
    def geometries(self) -> set[Domain]:
        return {domain for table in self.tables.values() for domain in table.geometries}

    @property
    def frames(self) -> set[Frame]:
        """Those of LV03 and LV95 that its geometries admit."""
        return {frame for frame in (LV03, LV95) if any(g.reaches(frame) for g in self.geometries)}
