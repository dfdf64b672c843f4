"""A log with one JSON object per line, to which every run appends."""

import json
import os
import uuid
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.report import REPORT_VERSION
from triframe.pipeline.support.plugins import own_version
from triframe.workflows.jobs.outcome import JobReport, Outcome, now

_OPENING = b'{"time": '
_FIGURES = ("features", "vertices", "rejected", "finding_counts", "seconds")


class Log:
    """Without a path it writes nothing. A log that fills its disk does not stop the work."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.failure: OutputError | None = None
        self._run = uuid.uuid4().hex[:12]
        self._separator = b""

    def start(self, report: JobReport) -> None:
        """Raise if the log cannot be written, or if the file is something else."""
        if self.path and self.path.is_file() and self.path.stat().st_size:
            with self.path.open("rb") as file:
                if not _OPENING.startswith(file.readline(len(_OPENING)).rstrip(b"\n")):
                    raise OutputError(
                        "it is not a log of triframe, so nothing is appended to it",
                        path=self.path,
                        remedy="Choose another name.",
                    )
                file.seek(-1, os.SEEK_END)
                self._separator = b"" if file.read(1) == b"\n" else b"\n"  # after a torn line
        facts = {"version": REPORT_VERSION, "triframe": own_version(), "pid": os.getpid()}
        self._write("info", "start", job=report.title, **facts)
        if self.failure:
            raise self.failure

    def outcome(self, outcome: Outcome) -> None:
        where = {"task": outcome.task or None, "source": outcome.source, "target": outcome.target}
        figures = {key: outcome.result[key] for key in _FIGURES if key in outcome.result}
        level = (
            "error"
            if outcome.error
            else "warning"
            if outcome.rejected or outcome.left_behind
            else "info"
        )
        self._write(
            level, outcome.status, **where, reason=outcome.reason, error=outcome.error, **figures
        )
        if outcome.status != "unchanged":
            for finding in outcome.result.get("findings", ()):
                facts = {key: value for key, value in finding.items() if key != "severity"}
                self._write(finding["severity"], "finding", source=outcome.source, **facts)

    def end(self, report: JobReport) -> None:
        for path in report.unrecognised:
            self._write("info", "unrecognised", source=path)
        for path in report.excluded:
            self._write("info", "excluded", source=path)
        for output in report.stale:
            if output.status == "pruned":
                self._write("info", "pruned", source=output.source, target=output.target)
        for path, finding in report.findings:
            facts = {"code": finding.code, "message": finding.message}
            self._write(finding.severity, "finding", source=path, **facts)
        self._write(
            {0: "info", 1: "error", 3: "warning"}[report.exit_code],
            "end",
            status=report.status,
            error=report.error,
            **report.counts,
            with_rejects=report.with_rejects,
            seconds=report.seconds,
        )

    def _write(self, level: str, event: str, **facts: Any) -> None:
        if self.path is None or self.failure:
            return
        given = {key: value for key, value in facts.items() if value is not None}
        line = json.dumps(
            {"time": now(), "run": self._run, "level": level, "event": event, **given}
        )
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            # Opened for each line, so that the log may be rotated during a run.
            with self.path.open("ab") as file:
                file.write(self._separator + line.encode() + b"\n")
            self._separator = b""
        except OSError as error:
            self.failure = OutputError(f"cannot write the log: {error.strerror}", path=self.path)
