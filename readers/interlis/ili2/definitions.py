"""What an INTERLIS 2 model defines, with names as they are written."""

from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

UNBOUNDED = 1 << 62

POINTS = ("COORD", "MULTICOORD")
LINES = ("POLYLINE", "MULTIPOLYLINE")
SURFACES = ("SURFACE", "AREA", "MULTISURFACE", "MULTIAREA")
GEOMETRIES = (*POINTS, *LINES, *SURFACES)


class Name(NamedTuple):
    """A name that refers to something, and the model or topic in which it is written."""

    text: str
    scope: str


class Range(NamedTuple):
    least: Decimal
    most: Decimal

    @property
    def decimals(self) -> int:
        return min(max(-int(self.least.as_tuple().exponent), 0), 15)


@dataclass(frozen=True, kw_only=True)
class Type:
    """What is left at its default is inherited from `base`."""

    kind: str = ""
    """A keyword such as TEXT or COORD; or ENUMERATION, NUMERIC, BINARY, XML or STRUCTURE."""
    base: Name | None = None
    """A domain or a structure. Once resolved, only a structure is left."""
    mandatory: bool = False
    length: int | None = None
    pattern: str | None = None
    """What the language prescribes for the ids of one of its own domains."""
    values: tuple[str, ...] = ()
    """An enumeration's leaves, with dots."""
    takes_nodes: bool = False
    axes: tuple[Range, ...] = ()
    """One for a number. None for a generic coordinate."""
    unit: str | None = None
    is_level: bool = False
    """A COORD of one axis counts as NUMERIC, and is only spelt like a point."""
    vertex: Name | None = None
    forms: tuple[str, ...] = ()
    """STRAIGHTS and ARCS."""


@dataclass(frozen=True, kw_only=True)
class Attribute:
    """An attribute, or an association's role, which is of the kind REFERENCE."""

    name: str
    model: str
    type: Type
    least: int = 0
    most: int = 1
    targets: tuple[Name, ...] = ()
    """The classes that a role refers to."""
    link: str | None = None
    """For a role that is embedded in a class: its association."""
    is_transient: bool = False

    @property
    def repeats(self) -> bool:
        """A bag or list. A role's cardinality counts links, not values."""
        return self.most > 1 and not self.targets


@dataclass(kw_only=True, eq=False)
class Class:
    name: str
    """Qualified, like all names of definitions."""
    kind: str
    """CLASS, STRUCTURE or ASSOCIATION."""
    properties: frozenset[str] = frozenset()
    base: Name | None = None
    oid: Name | None = None
    attributes: list[Attribute] = field(default_factory=list)
    roles: list[Attribute] = field(default_factory=list)

    @property
    def model(self) -> str:
        return self.name.partition(".")[0]

    @property
    def scope(self) -> str:
        return self.name.rpartition(".")[0]

    @property
    def short_name(self) -> str:
        return self.name.rpartition(".")[2]


@dataclass(kw_only=True, eq=False)
class Topic:
    name: str
    base: Name | None = None
    oid: Name | None = None
    basket_oid: Name | None = None
    is_abstract: bool = False
    generics: list[Name] = field(default_factory=list)
    """The domains for which each basket chooses a concrete one."""


@dataclass(kw_only=True, eq=False)
class Model:
    name: str
    path: Path
    language: str
    """The version of INTERLIS."""
    uri: str = ""
    version: str = ""
    namespace: str | None = None
    translation_of: str | None = None
    imports: dict[str, bool] = field(default_factory=dict)
    """Each imported model, and whether its names may be used unqualified."""
    topics: dict[str, Topic] = field(default_factory=dict)
    classes: dict[str, Class] = field(default_factory=dict)
    domains: dict[str, Type] = field(default_factory=dict)
