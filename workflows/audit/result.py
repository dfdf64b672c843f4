"""What an audit found."""

from dataclasses import asdict, dataclass, field
from typing import Any

from triframe.pipeline.model.findings import Finding
from triframe.pipeline.model.route import Route
from triframe.pipeline.options import Options
from triframe.pipeline.report import to_jsonable, versions

AUDIT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Audit:
    """Findings of severity "error" are violations."""

    before: str
    after: str
    options: Options = field(repr=False)
    route: Route = field(repr=False)
    features: int
    vertices: int
    contacts: int
    greatest_error: float
    """In metres, of the vertices that were not moved to keep a contact."""
    cause: str | None
    areas: list[dict[str, Any]] = field(repr=False)
    findings: list[Finding] = field(repr=False)
    finding_counts: dict[str, int]

    @property
    def greatest_area_change(self) -> float | None:
        return max((area["change"] for area in self.areas), key=abs, default=None)

    @property
    def violations(self) -> int:
        codes = {item.code for item in self.findings if item.severity == "error"} - {"cause"}
        return sum(self.finding_counts[code] for code in codes)

    def to_dict(self) -> dict[str, Any]:
        """Plain values that `json` can write."""
        findings = [asdict(finding) for finding in self.findings]
        return {**self.facts(), "findings": to_jsonable(findings), "areas": to_jsonable(self.areas)}

    def facts(self) -> dict[str, Any]:
        return {
            "version": AUDIT_VERSION,
            "versions": versions(),
            "before": self.before,
            "after": self.after,
            "from": self.route.source.name,
            "to": self.route.target.name,
            "steps": to_jsonable(self.route.transformation.describe()),
            "options": to_jsonable(self.options.changed()),
            "tolerance": self.options.tolerance,
            "violations": self.violations,
            "cause": self.cause,
            "features": self.features,
            "vertices": self.vertices,
            "contacts": self.contacts,
            "greatest_error": self.greatest_error,
            "finding_counts": self.finding_counts,
        }
