"""The reports and the log that `convert` and `run` leave behind."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from triframe.pipeline.model.errors import FindingsError, TriframeError
from triframe.pipeline.options import Options
from triframe.pipeline.replacing import OutputFiles, check_ending
from triframe.pipeline.report import REPORT_VERSION, Report, result_of, to_jsonable, versions
from triframe.pipeline.sources import FileSource, Source
from triframe.workflows.caller import caller
from triframe.workflows.jobs.checksums import checksums
from triframe.workflows.jobs.discovery import files_in
from triframe.workflows.jobs.log import Log
from triframe.workflows.jobs.outcome import JobReport, Outcome, error_text, is_stop
from triframe.workflows.reports.language import in_language


class Reporting:
    """Checks its files before the work, and writes them after it, however it ends."""

    def __init__(
        self, title: str, files: OutputFiles, language: str, *, is_single: bool = False
    ) -> None:
        self.report, self.log = JobReport(title=title), Log(files.log)
        self._files, self._language, self._is_single = files, language, is_single

    def add(self, outcome: Outcome) -> None:
        self.report.outcomes.append(outcome)
        self.log.outcome(outcome)

    @contextmanager
    def around(self, targets: Sequence[Path]) -> Iterator[None]:
        for path in self._files.reports:
            check_ending(path, "a report", ".json", ".html")
        self._files.check(targets)
        self.log.start(self.report)
        try:
            with self.report.timed():
                yield
        finally:
            self._finish()

    def _finish(self) -> None:
        """The data is in its place by now, so trouble here does not make the run a failure."""
        self.log.end(self.report)
        failures: list[TriframeError] = [self.log.failure] if self.log.failure else []
        for path in self._files.reports:
            try:
                text = self._json() if path.suffix.lower() == ".json" else self._html()
                self._files.write({path: text})
            except TriframeError as error:
                failures.append(error)
        for failure in failures:
            caller().report_failed(failure)

    def _json(self) -> str:
        if not (self._is_single and self.report.outcomes):
            return json.dumps(self.report.to_dict(), indent=2) + "\n"
        head = {"version": REPORT_VERSION, "versions": versions(), "started": self.report.started}
        return json.dumps(head | self.report.outcomes[0].to_dict(), indent=2) + "\n"

    def _html(self) -> str:
        from triframe.workflows.reports.html.run_report import run_page

        with in_language(self._language):
            return run_page(self.report, is_single=self._is_single)


def single_outcome(
    source: Source, target: str, options: Options, inputs: list[Path], end: Report | BaseException
) -> Outcome:
    """Describe a conversion outside any job like those within one."""
    request = {
        "source": source.label or "features",
        "target": target,
        "options": to_jsonable(options.changed()),
    }
    if isinstance(end, BaseException):
        read = {} if is_stop(end) else _input_checksums(source, inputs)  # a stop has to be quick
        result = {}
        if isinstance(end, FindingsError):
            findings = [asdict(finding) for finding in end.findings]
            result = to_jsonable({"findings": findings, "finding_counts": dict(end.finding_counts)})
        return Outcome(
            **request, status="failed", error=error_text(end), inputs=read, result=result
        )
    return Outcome(
        **request,
        status="planned" if options.dry_run else "converted",
        inputs=_input_checksums(source, [*inputs, *map(Path, end.inputs)]),
        outputs=checksums(map(Path, end.outputs)),
        result=result_of(end),
    )


def _input_checksums(source: Source, inputs: list[Path]) -> dict[str, str]:
    if not isinstance(source, FileSource):
        return checksums(inputs)
    own = files_in(source.path)
    return checksums([*own.contents, *(path for path in inputs if path not in own.members)])
