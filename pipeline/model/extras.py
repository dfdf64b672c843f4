"""What a data set holds besides geometries and values.

The reader lists it, the writer says what it has carried, and the runner reports the rest. So a
loss needs nobody to think of it.
"""

import threading
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from enum import StrEnum
from typing import Any, Literal

from triframe.pipeline.model.crs import HeightSystem
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.route import Route

_NAMES_SHOWN = 8


class ExtraKind(StrEnum):
    """The value is the kind's name in a finding.

    These kinds have an `Extra.value`, mostly of a type below: DOMAIN a `Domain`, ALIAS text,
    DEFAULT a `Default`, CONSTRAINT `NOT_NULL` or `UNIQUE`, INDEX an `Index`, RELATION a
    `Relationship`, METADATA text or a `Document`. A writer leaves alone what has another value.
    """

    IDS = "feature ids"
    DOMAIN = "domains"
    SUBTYPE = "subtypes"
    RELATION = "relationships"
    ATTACHMENT = "attachments"
    GROUP = "groups of layers"
    ALIAS = "aliases"
    DEFAULT = "default values"
    CONSTRAINT = "constraints"
    COMPUTED = "computed fields"
    INDEX = "indexes"
    VIEW = "views"
    TRIGGER = "triggers"
    STYLE = "styles"
    PROGRAM_TABLE = "the tables that programs keep for themselves"
    SCHEMA = "the source's schema, and no longer follows it"
    METADATA = "metadata"
    HEIGHT_SYSTEM = "the height system"
    REFERENCE = "references to other files"
    OTHER = "other content"


NOT_NULL, UNIQUE = "NOT NULL", "UNIQUE"
"""The values, and the names, of constraints on one field. Any other constraint has no value."""

TITLE, DESCRIPTION = "title", "description"
"""The names of metadata whose value is plain text, for a data set, a layer or a field."""


@dataclass(frozen=True)
class CodedDomain:
    """A list of allowed values. Fields that share it have the same name and value."""

    codes: Mapping[str, str | None]
    """Each code as text, with its meaning."""
    description: str = ""


@dataclass(frozen=True)
class RangeDomain:
    """An interval of numbers; an open end is None."""

    minimum: float | None
    maximum: float | None
    includes_minimum: bool = True
    includes_maximum: bool = True
    description: str = ""


@dataclass(frozen=True)
class GlobDomain:
    pattern: str
    description: str = ""


Domain = CodedDomain | RangeDomain | GlobDomain


@dataclass(frozen=True)
class Default:
    """What a field gets if a new row says nothing. Any other expression has no value."""

    constant: str | int | float | None = None
    now: Literal["CURRENT_TIMESTAMP", "CURRENT_DATE", "CURRENT_TIME"] | None = None


@dataclass(frozen=True)
class Document:
    """Metadata in a standard of its own, such as ISO 19139 or ArcGIS's XML."""

    text: str
    mime_type: str = "text/xml"
    standard: str = ""
    """The standard's URI."""


@dataclass(frozen=True)
class Index:
    """An index of attributes. Spatial indexes are no extras: writers make their own."""

    fields: tuple[str, ...]
    unique: bool = False


@dataclass(frozen=True)
class Relationship:
    """Rows of `child` point at rows of `parent`, directly or through the layer `mapping`."""

    parent: str
    parent_fields: tuple[str, ...]
    child: str
    child_fields: tuple[str, ...]
    cardinality: Literal["1:1", "1:n", "n:m"] = "1:n"
    mapping: str | None = None
    mapping_fields: tuple[str, ...] = ()
    """The fields of `mapping` that point at the parent, and then at the child."""


@dataclass(eq=False)
class Extra:
    kind: ExtraKind
    name: str = ""
    _: KW_ONLY
    layer: str | None = None
    field: str | None = None
    value: object = None
    """What a writer needs to carry it. Its type goes with the kind."""
    own_finding: tuple[str, str] | None = None
    """A code and a message by which its loss is also known."""

    def __str__(self) -> str:
        return " of ".join(part for part in (self.name, self.field) if part)


class Extras:
    """The extras of one run. Any thread may use it."""

    def __init__(self) -> None:
        self._listed: list[Extra] = []
        self._carried: set[Extra] = set()
        self._lock = threading.Lock()

    def add(self, *extras: Extra) -> None:
        """For a reader: before data moves, or as soon as it meets them."""
        with self._lock:
            self._listed += extras

    def __iter__(self) -> Iterator[Extra]:
        return iter(list(self._listed))

    def of_kind(self, kind: ExtraKind) -> list[Extra]:
        return [extra for extra in self if extra.kind is kind]

    def of_layer(self, layer: str | None, kind: ExtraKind) -> list[Extra]:
        """With None, those of the data set as a whole."""
        return [extra for extra in self.of_kind(kind) if extra.layer == layer]

    def refer_to(self, layer: str, field: str) -> bool:
        """Whether a relationship points at this field, whose values therefore have to stay."""
        ends: list[tuple[str, tuple[str, ...]]] = []
        for link in (extra.value for extra in self if isinstance(extra.value, Relationship)):
            ends.append((link.parent, link.parent_fields))
            ends += [(link.child, link.child_fields)] if link.mapping else []
        return any(name == layer and field in fields for name, fields in ends)

    def add_height_systems(self, layers: Iterable[Layer], routes: Mapping[str, Route]) -> None:
        """For the runner: each declared height system, as the target has to name it."""
        for layer in layers:
            if layer.height_system and (system := routes[layer.name].height_system):
                self.add(Extra(ExtraKind.HEIGHT_SYSTEM, str(system), layer=layer.name))

    def carry_height_system(self, layer: str, route: Route) -> HeightSystem | None:
        """For a writer of compound labels: it gets the system, and so has carried it."""
        if route.height_label:
            self.carried(self.of_layer(layer, ExtraKind.HEIGHT_SYSTEM))
        return route.height_label

    def carried(self, extras: Iterable[Extra]) -> None:
        """For a writer: these are in the target."""
        with self._lock:
            self._carried.update(extras)

    def rename_field(self, layer: str, old: str, new: str) -> None:
        def renamed(names: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(new if name == old else name for name in names)

        for extra in self:
            if (extra.layer, extra.field) == (layer, old):
                extra.field = new
            if extra.layer == layer and isinstance(extra.value, Index):
                extra.value = replace(extra.value, fields=renamed(extra.value.fields))
            if isinstance(link := extra.value, Relationship):
                for end in ("parent", "child", "mapping"):
                    if getattr(link, end) == layer:
                        fields: Any = {f"{end}_fields": renamed(getattr(link, f"{end}_fields"))}
                        extra.value = link = replace(link, **fields)

    def rename_layers(self, names: Mapping[str, Sequence[str]]) -> None:
        """Each layer becomes one or several others, and several may become one."""
        feeders = Counter(new for news in names.values() for new in news)
        one_to_one = {
            old: new for old, (new, *more) in names.items() if not more and feeders[new] == 1
        }
        moved: list[Extra] = []
        for extra in self:
            value = _with_ends_renamed(extra.value, names, one_to_one)
            layers = names.get(extra.layer or "", [extra.layer])
            moved += [replace(extra, layer=layer, value=value) for layer in layers]
        alike: dict[tuple[object, ...], list[Extra]] = defaultdict(list)
        for extra in moved:
            if feeders[extra.layer or ""] > 1:
                alike[extra.layer, extra.kind, extra.field, extra.name].append(extra)
        for first, *others in alike.values():
            # What held in each layer need not hold for all together, such as a unique index.
            is_common = len(others) + 1 == feeders[first.layer or ""]
            is_common &= all(other.value == first.value for other in others)
            if not is_common or first.value == UNIQUE or getattr(first.value, "unique", False):
                first.value = None
        repeated = {other for _, *others in alike.values() for other in others}
        with self._lock:
            self._listed = [extra for extra in moved if extra not in repeated]

    def drop_field(self, layer: str, name: str) -> None:
        with self._lock:
            self._listed = [e for e in self._listed if (e.layer, e.field) != (layer, name)]

    def report_rest(self, findings: Findings, left_out: Collection[str]) -> None:
        """One finding for each layer and kind, but none for layers that a step has `left_out`."""
        groups: dict[tuple[str | None, ExtraKind], list[str]] = defaultdict(list)
        for extra in self:
            if extra not in self._carried and extra.layer not in left_out:
                groups[extra.layer, extra.kind].append(str(extra))
                if extra.own_finding:
                    findings.add(*extra.own_finding, layer=extra.layer)
        for (layer, kind), texts in groups.items():
            names = [text for text in dict.fromkeys(texts) if text]
            listed = ", ".join(names[:_NAMES_SHOWN])
            if hidden := len(names[_NAMES_SHOWN:]):
                listed += f" and {hidden} more"
            message = f"the target lacks {kind}" + (f": {listed}" if listed else "")
            findings.add("not-carried", message, layer=layer)


def _with_ends_renamed(value: object, changed: Collection[str], names: Mapping[str, str]) -> object:
    """A relationship does not survive the merging or splitting of one of its layers."""
    if not isinstance(value, Relationship):
        return value
    ends = {end: getattr(value, end) for end in ("parent", "child", "mapping")}
    if any(layer in changed and layer not in names for layer in ends.values()):
        return None
    return replace(value, **{end: names.get(layer, layer) for end, layer in ends.items()})
