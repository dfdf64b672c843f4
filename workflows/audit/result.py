"""What an audit found."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any, Literal

import numpy as np

from triframe.pipeline.model.findings import Finding, Findings
from triframe.pipeline.model.frames import LOCAL
from triframe.pipeline.model.route import Route
from triframe.pipeline.options import Options
from triframe.pipeline.report import to_jsonable, versions
from triframe.pipeline.support.arrays import Floats
from triframe.workflows.audit.areas import Areas
from triframe.workflows.audit.independent import Confirmation

AUDIT_VERSION = 1

Method = Literal["features", "cells", "checksum", "presence", "excluded", "none"]


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


@dataclass(frozen=True, kw_only=True)
class Audit:
    """Findings of severity "error" are violations.

    A folder's audit has one for each data set or file in `data_sets`, and their sums.
    """

    before: str
    after: str
    options: Options = field(repr=False)
    method: Method = "none"
    """What was compared."""
    route: Route = field(default=Route(LOCAL, LOCAL), repr=False)
    features: int = 0
    vertices: int = 0
    cells: int = 0
    contacts: int = 0
    greatest_error: float = 0.0
    """In metres, of the vertices that were not moved to keep a contact."""
    cause: str | None = None
    areas: Areas = field(default_factory=Areas, repr=False)
    findings: list[Finding] = field(default_factory=list, repr=False)
    finding_counts: dict[str, int] = field(default_factory=dict)
    independent: Sequence[Confirmation] = ()
    checksums: dict[str, dict[str, str]] = field(default_factory=dict, repr=False)
    """The SHA-256 of the files `before` and `after`, and of those that the `options` name."""
    date: str = field(default_factory=_now, compare=False)
    data_sets: "Sequence[Audit] | None" = field(default=None, repr=False)
    _sample: Floats = field(default_factory=lambda: np.empty((0, 2)), repr=False, compare=False)

    @property
    def parts(self) -> "Sequence[Audit]":
        return [self] if self.data_sets is None else self.data_sets

    @property
    def greatest_area_change(self) -> float | None:
        changes = [part.areas.greatest_change for part in self.parts]
        return max((change for change in changes if change is not None), key=abs, default=None)

    @property
    def violations(self) -> int:
        if self.data_sets is not None:
            return sum(part.violations for part in self.data_sets)
        codes = {item.code for item in self.findings if item.severity == "error"} - {"cause"}
        return sum(self.finding_counts[code] for code in codes)

    def to_dict(self) -> dict[str, Any]:
        """Plain values that `json` can write."""
        findings = to_jsonable([asdict(finding) for finding in self.findings])
        values = {**self.facts(), "findings": findings, "areas": list(self.areas)}
        if self.data_sets is not None:
            values["data_sets"] = [part.to_dict() for part in self.data_sets]
        return values

    def facts(self) -> dict[str, Any]:
        return {
            "version": AUDIT_VERSION,
            "versions": versions(),
            "date": self.date,
            "before": self.before,
            "after": self.after,
            "method": self.method,
            "from": self.route.source.name,
            "to": self.route.target.name,
            "steps": to_jsonable(self.route.transformation.describe()),
            "options": to_jsonable(self.options.changed()),
            "tolerance": self.options.tolerance,
            "violations": self.violations,
            "cause": self.cause,
            "features": self.features,
            "vertices": self.vertices,
            "cells": self.cells,
            "contacts": self.contacts,
            "greatest_error": self.greatest_error,
            "finding_counts": self.finding_counts,
            "independent": to_jsonable(list(self.independent)),
            "checksums": self.checksums,
        }


def listed(findings: Findings) -> dict[str, Any]:
    """Give findings as the keywords of an `Audit`."""
    return {"findings": list(findings), "finding_counts": dict(sorted(findings.counts.items()))}


def summed(parts: Sequence[Audit]) -> dict[str, Any]:
    """Give the figures of several audits as the keywords of one."""
    counts: Counter[str] = Counter()
    for part in parts:
        counts.update(part.finding_counts)
    confirmations = []
    for by in ("PROJ", "GDAL"):
        own = [item for part in parts for item in part.independent if item.by == by]
        if done := [item for item in own if item.checked]:
            checked, confirmed = sum(i.checked for i in done), sum(i.confirmed for i in done)
            confirmations.append(done[0]._replace(checked=checked, confirmed=confirmed))
        else:
            confirmations += own[:1]
    sums = ("features", "vertices", "cells", "contacts")
    return {
        **{name: sum(getattr(part, name) for part in parts) for name in sums},
        "route": next((part.route for part in parts if part.route.moves), Route(LOCAL, LOCAL)),
        "greatest_error": max((part.greatest_error for part in parts), default=0.0),
        "cause": next((part.cause for part in parts if part.cause), None),
        "finding_counts": dict(sorted(counts.items())),
        "independent": confirmations,
        "data_sets": parts,
    }
