"""How each conversion of a job ended, and the job as a whole."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from triframe.pipeline.model.errors import TriframeError
from triframe.pipeline.model.findings import Finding
from triframe.pipeline.report import REPORT_VERSION, versions

Status = Literal["converted", "unchanged", "failed", "planned"]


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


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The end of one conversion. `inputs` and `outputs` give each file's SHA-256."""

    source: str
    target: str
    status: Status
    task: str = ""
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
    def findings(self) -> list[Finding]:
        return [
            Finding(**item | {"position": item["position"] and tuple(map(float, item["position"]))})
            for item in self.result.get("findings", ())
        ]

    def to_dict(self) -> dict[str, Any]:
        return {
            "status": self.status,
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


@dataclass(kw_only=True)
class JobReport:
    """What a folder's conversion, or a job file's tasks, did."""

    title: str
    outcomes: list[Outcome] = field(default_factory=list, repr=False)
    unrecognised: list[str] = field(default_factory=list, repr=False)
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
        statuses: tuple[Status, ...] = ("converted", "unchanged", "failed", "planned")
        return {status: counted[status] for status in statuses}

    @property
    def with_rejects(self) -> int:
        """Counts data sets, because features and a raster's cells do not add up."""
        return sum(bool(outcome.rejected) for outcome in self.outcomes)

    @property
    def finding_counts(self) -> dict[str, int]:
        totals: Counter[str] = Counter()
        for outcome in self.outcomes:
            totals.update(outcome.result.get("finding_counts"))
        return dict(totals.most_common())

    @property
    def exit_code(self) -> int:
        failed = self.counts["failed"]
        if self.error or (failed and failed == len(self.outcomes)):
            return 1
        return 3 if failed or self.with_rejects else 0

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
        }


class JobError(TriframeError):
    """Some conversions of a folder failed. The others are done, and `report` tells which."""

    report: JobReport
