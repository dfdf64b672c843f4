"""The reports and the log that `convert` and `run` leave behind."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from triframe.cli.terminal import say
from triframe.pipeline.model.errors import OutputError, TriframeError, UsageError
from triframe.pipeline.report import REPORT_VERSION, versions
from triframe.pipeline.staging import Staging, whole_file
from triframe.workflows.jobs.log import Log
from triframe.workflows.jobs.outcome import JobReport, Outcome

_OUR_OWN = re.compile(
    rb'\{\s*"version": \d+,\s*"versions": \{\s*"triframe"[^}]*\},\s*"(job|started)"'
    rb'|\{"time": |(?s:<!doctype html>.*<title>triframe: )'
)


class Reporting:
    """Checks its files before the work, and writes them after it, however it ends."""

    def __init__(
        self, title: str, reports: Sequence[Path], log: Path | None, *, is_single: bool = False
    ) -> None:
        self.report, self.log = JobReport(title=title), Log(log)
        self._paths, self._is_single = reports, is_single
        self._is_complete = True

    @property
    def exit_code(self) -> int:
        return self.report.exit_code or (0 if self._is_complete else 3)

    def add(self, outcome: Outcome) -> None:
        self.report.outcomes.append(outcome)
        self.log.outcome(outcome)

    @contextmanager
    def around(
        self, *, sources: Sequence[Path], targets: Sequence[Path], overwrite: bool
    ) -> Iterator[None]:
        self._check(sources, targets, overwrite)
        self.log.start(self.report)
        try:
            with self.report.timed():
                yield
        finally:
            self._finish()

    def _check(self, sources: Sequence[Path], targets: Sequence[Path], overwrite: bool) -> None:
        for path in self._paths:
            if path.suffix.lower() not in (".json", ".html", ".htm"):
                raise UsageError("a report's name has to end in .json or .html", path=path)
        taken = [target.resolve() for target in targets]
        for path in filter(None, (*self._paths, self.log.path)):
            if any(other.is_relative_to(path.resolve()) for other in taken):
                raise UsageError("the run writes something else under this name", path=path)
            taken.append(path.resolve())
        try:
            for path in filter(None, (*self._paths, self.log.path)):
                if any(_is_part_of(path, source) for source in sources):
                    raise OutputError(
                        "it is one of the run's inputs, and those are never changed",
                        path=path,
                        remedy="Choose another name or folder.",
                    )
            for path in self._paths:
                if path.is_dir():
                    raise OutputError("it is a folder", path=path, remedy="Name a file.")
                if _is_foreign(path) and not overwrite:
                    raise OutputError(
                        "it exists already, and is not the report of an earlier run",
                        path=path,
                        remedy="Add --overwrite to replace it.",
                    )
                with Staging(path):
                    pass
        except OSError as error:
            raise OutputError(f"cannot write it: {error.strerror}", path=path) from error

    def _finish(self) -> None:
        """The data is in its place by now, so trouble here does not make the run a failure."""
        self.log.end(self.report)
        failures: list[TriframeError] = [self.log.failure] if self.log.failure else []
        for path in self._paths:
            try:
                text = self._json() if path.suffix.lower() == ".json" else self._html()
                with whole_file(path) as staged:
                    staged.write_text(text, encoding="utf-8", errors="backslashreplace")
            except TriframeError as error:
                failures.append(error)
        for failure in failures:
            say(f"error: {failure}")
        self._is_complete = not failures

    def _json(self) -> str:
        if not (self._is_single and self.report.outcomes):
            return json.dumps(self.report.to_dict(), indent=2) + "\n"
        head = {"version": REPORT_VERSION, "versions": versions(), "started": self.report.started}
        return json.dumps(head | self.report.outcomes[0].to_dict(), indent=2) + "\n"

    def _html(self) -> str:
        from triframe.workflows.reports.html.run_report import run_page

        return run_page(self.report, is_single=self._is_single)


def _is_part_of(path: Path, source: Path) -> bool:
    """Within a source folder, only an earlier report or log is not the user's own file."""
    if not path.is_file() or not source.exists():
        return False
    if not source.is_dir():
        return path.samefile(source)
    return path.resolve().is_relative_to(source.resolve()) and _is_foreign(path)


def _is_foreign(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(4096)
    return bool(head) and not _OUR_OWN.match(head)
