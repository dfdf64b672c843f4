"""What a data set holds besides geometries and values.

The reader lists it, the writer says what it has carried, and the runner reports the rest. So a
loss needs nobody to think of it.
"""

import threading
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import KW_ONLY, dataclass
from enum import StrEnum

from triframe.pipeline.model.findings import Findings

_NAMES_SHOWN = 8


class ExtraKind(StrEnum):
    """The value is the kind's name in a finding."""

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
    METADATA = "metadata"
    HEIGHT_SYSTEM = "the height system"
    REFERENCE = "references to other files"
    OTHER = "other content"


@dataclass(eq=False)
class Extra:
    kind: ExtraKind
    name: str = ""
    _: KW_ONLY
    layer: str | None = None
    field: str | None = None
    value: object = None
    """What a writer needs to carry it. Its type goes with the kind."""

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

    def carried(self, extras: Iterable[Extra]) -> None:
        """For a writer: these are in the target."""
        with self._lock:
            self._carried.update(extras)

    def rename_field(self, layer: str, old: str, new: str) -> None:
        for extra in self:
            if (extra.layer, extra.field) == (layer, old):
                extra.field = new

    def drop_field(self, layer: str, name: str) -> None:
        with self._lock:
            self._listed = [e for e in self._listed if (e.layer, e.field) != (layer, name)]

    def report_rest(self, findings: Findings, left_out: Collection[str]) -> None:
        """One finding for each layer and kind, but none for layers that a step has `left_out`."""
        groups: dict[tuple[str | None, ExtraKind], list[str]] = defaultdict(list)
        for extra in self:
            if extra not in self._carried and extra.layer not in left_out:
                groups[extra.layer, extra.kind].append(str(extra))
        for (layer, kind), texts in groups.items():
            names = [text for text in dict.fromkeys(texts) if text]
            listed = ", ".join(names[:_NAMES_SHOWN])
            if hidden := len(names[_NAMES_SHOWN:]):
                listed += f" and {hidden} more"
            message = f"the target lacks {kind}" + (f": {listed}" if listed else "")
            findings.add("not-carried", message, layer=layer)
