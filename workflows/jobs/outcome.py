"""How each conversion of a job ended, and the job as a whole."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, get_args

from triframe.pipeline.model.errors import TriframeError
from triframe.pipeline.model.findings import Finding
from triframe.pipeline.options import Options
from triframe.pipeline.report import REPORT_VERSION, versions

Status = Literal["converted", "unchanged", "failed", "planned", "copied"]
Kind = Literal["data", "project", "zip", "other"]
"""A data set, a QGIS project, a zipped delivery, or a file that is no geodata."""

LEFT_BEHIND = "member-left-behind"
NO_GEODATA = "it is no geodata"


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="milliseconds")


def is_stop(error: BaseException | None) -> bool:
    """Whether a signal is behind it. Out of compiled code, one comes wrapped in another error."""
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def error_text(error: BaseException) -> str:
    if is_stop(error):
        return "stopped before the end"
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    if isinstance(error, TriframeError | OSError):
        return str(error)
    return f"unexpected {type(error).__name__}: {error}\nThis is a bug; -v shows where."


def is_asked_to_fail(finding: Finding, options: Options) -> bool:
    return not {finding.severity, finding.code}.isdisjoint(options.fail_on)


def with_finding(result: dict[str, Any], finding: Finding) -> dict[str, Any]:
    """Add one that the job makes to the result of a conversion."""
    counts = Counter(result.get("finding_counts")) + Counter([finding.code])
    findings = [*result.get("findings", ()), asdict(finding)]
    return result | {"findings": findings, "finding_counts": dict(counts)}


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The end of one conversion. `inputs` and `outputs` give each file's SHA-256."""

    source: str
    target: str
    status: Status
    task: str = ""
    kind: Kind = "data"
    members: list[str] = field(default_factory=list, repr=False)
    """The source's own files."""
    reason: str | None = None
    """Why it was due: "new", "options changed" and so on."""
    error: str | None = None
    options: dict[str, Any] = field(default_factory=dict, repr=False)
    inputs: dict[str, str] = field(default_factory=dict, repr=False)
    outputs: dict[str, str] = field(default_factory=dict, repr=False)
    result: dict[str, Any] = field(default_factory=dict, repr=False)
    """As `result_of` gives it; of an unchanged one, from the run that converted it."""
    trace: str | None = field(default=None, repr=False)

    @property
    def rejected(self) -> int:
        return int(self.result.get("rejected", 0))

    @property
    def left_behind(self) -> int:
        """Counts the data sets within a zip that are missing from its target."""
        return int(self.result.get("finding_counts", {}).get(LEFT_BEHIND, 0))

    @property
    def copied_because(self) -> str | None:
        """None unless the target is a plain copy."""
        why: str | None = self.result.get("details", {}).get("copied")
        return why

    @property
    def cause(self) -> str:
        """The error without the source's name in front."""
        return (self.error or "").removeprefix(f"{self.source}: ").removeprefix(f"{self.source}, ")

    @property
    def findings(self) -> list[Finding]:
        return [
            Finding(**item | {"position": item["position"] and tuple(map(float, item["position"]))})
            for item in self.result.get("findings", ())
        ]

    def to_dict(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "kind": self.kind,
            **({"task": self.task} if self.task else {}),
            **({"reason": self.reason} if self.reason else {}),
            "error": self.error,
            "source": self.source,
            "target": self.target,
            "options": self.options,
            "inputs": list(self.inputs),
            "outputs": list(self.outputs),
            "checksums": {"inputs": self.inputs, "outputs": self.outputs},
            **{key: value for key, value in self.result.items() if key != "sample"},
        }


@dataclass(frozen=True)
class StaleOutput:
    """What an earlier run wrote from a source that is gone."""

    target: str
    source: str
    files: list[str]
    status: Literal["kept", "altered", "pruned", "planned"]

    @property
    def message(self) -> str:
        rest = {
            "kept": "; --prune removes it",
            "altered": ", but it was changed since, so it stays",
            "pruned": ", so it was removed",
            "planned": ", so it would be removed",
        }
        return f"its source is gone{rest[self.status]}"


@dataclass(kw_only=True)
class JobReport:
    """What a folder's conversion, or a job file's tasks, did."""

    title: str
    outcomes: list[Outcome] = field(default_factory=list, repr=False)
    unrecognised: list[str] = field(default_factory=list, repr=False)
    """The files that are no geodata, and were not copied."""
    reasons: dict[str, str] = field(default_factory=dict, repr=False)
    """By file that was left behind, the reason, unless that is just that it is no geodata."""
    excluded: list[str] = field(default_factory=list, repr=False)
    stale: list[StaleOutput] = field(default_factory=list, repr=False)
    findings: list[tuple[str, Finding]] = field(default_factory=list, repr=False)
    """Those that belong to no conversion, each with its file."""
    error: str | None = None
    """What ended the run early."""
    started: str = field(default_factory=now)
    seconds: float = 0.0

    @contextmanager
    def timed(self) -> Iterator["JobReport"]:
        """Note how long the block takes, and what ends it early."""
        started = time.perf_counter()
        try:
            yield self
        except BaseException as error:
            self.error = error_text(error)
            raise
        finally:
            self.seconds = round(time.perf_counter() - started, 3)

    @property
    def counts(self) -> dict[str, int]:
        counted = Counter(outcome.status for outcome in self.outcomes)
        return {status: counted[status] for status in get_args(Status)}

    @property
    def has_published(self) -> bool:
        return any(outcome.status in ("converted", "copied") for outcome in self.outcomes)

    @property
    def files(self) -> list[dict[str, Any]]:
        """Tell what became of each file of the sources: its `fate`, `reason` and `target`."""
        left = dict.fromkeys(self.unrecognised, NO_GEODATA) | self.reasons
        accounts = {path: _account(path, "left behind", reason) for path, reason in left.items()}
        accounts |= {path: _account(path, "excluded") for path in self.excluded}
        # A file that one task converts and another does not has to show as left behind.
        for outcome in sorted(self.outcomes, key=lambda outcome: outcome.status == "failed"):
            accounts |= {account["path"]: account for account in _accounts(outcome)}
        return [accounts[path] for path in sorted(accounts)]

    @property
    def with_rejects(self) -> int:
        """Counts data sets, because features and a raster's cells do not add up."""
        return sum(bool(outcome.rejected) for outcome in self.outcomes)

    @property
    def finding_counts(self) -> dict[str, int]:
        totals = Counter(finding.code for _, finding in self.findings)
        for outcome in self.outcomes:
            totals.update(outcome.result.get("finding_counts"))
        return dict(totals.most_common())

    @property
    def exit_code(self) -> int:
        failed = self.counts["failed"]
        if self.error:
            return 3 if self.has_published else 1
        if failed and failed == len(self.outcomes):
            return 1
        has_gaps = any(outcome.rejected or outcome.left_behind for outcome in self.outcomes)
        return 3 if failed or has_gaps else 0

    @property
    def status(self) -> str:
        return {0: "done", 1: "failed", 3: "incomplete"}[self.exit_code]

    def to_dict(self) -> dict[str, Any]:
        """Plain values that `json` can write."""
        return {
            "version": REPORT_VERSION,
            "versions": versions(),
            "job": self.title,
            "status": self.status,
            "error": self.error,
            "started": self.started,
            "seconds": self.seconds,
            "counts": self.counts,
            "with_rejects": self.with_rejects,
            "conversions": [outcome.to_dict() for outcome in self.outcomes],
            "unrecognised": self.unrecognised,
            "files": self.files,
            "stale": [asdict(output) for output in self.stale],
            "findings": [{"path": path, **asdict(finding)} for path, finding in self.findings],
        }


def _accounts(outcome: Outcome) -> Iterator[dict[str, Any]]:
    reason, target = outcome.copied_because, outcome.target
    fate = "planned" if outcome.status == "planned" else "copied" if reason else "converted"
    for path in outcome.members or [outcome.source]:
        if outcome.error:
            yield _account(path, "left behind", outcome.cause)
        else:
            yield _account(path, fate, reason, target)
    for member in outcome.result.get("details", {}).get("members", ()):
        within = member["target"] and str(Path(target, member["target"]))
        yield member | {"path": str(Path(outcome.source, member["path"])), "target": within}


def _account(
    path: str, fate: str, reason: str | None = None, target: str | None = None
) -> dict[str, Any]:
    return {"path": path, "fate": fate, "reason": reason, "target": target}


class JobError(TriframeError):
    """Some conversions of a folder failed. The others are done, and `report` tells which."""

    report: JobReport
