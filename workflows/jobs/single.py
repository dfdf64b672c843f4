"""Describes a conversion outside any job like those within one, for its report and log."""

from pathlib import Path

from triframe.pipeline.options import Options
from triframe.pipeline.report import Report, result_of, to_jsonable
from triframe.workflows.jobs.checksums import checksums
from triframe.workflows.jobs.discovery import files_in, members_of
from triframe.workflows.jobs.outcome import Outcome, error_text, is_stop
from triframe.workflows.jobs.task import anchored, named_files


def inputs_of(source: Path, options: Options) -> list[Path]:
    return [*members_of(source), *named_files(anchored(options))]


def single_outcome(
    source: Path, target: Path, options: Options, inputs: list[Path], end: Report | BaseException
) -> Outcome:
    request = {
        "source": str(source),
        "target": str(target),
        "options": to_jsonable(options.changed()),
    }
    if isinstance(end, BaseException):
        read = {} if is_stop(end) else _input_checksums(source, inputs)  # a stop has to be quick
        return Outcome(**request, status="failed", error=error_text(end), inputs=read)
    return Outcome(
        **request,
        status="planned" if options.dry_run else "converted",
        inputs=_input_checksums(source, [*inputs, *map(Path, end.inputs)]),
        outputs=checksums(map(Path, end.outputs)),
        result=result_of(end),
    )


def _input_checksums(source: Path, inputs: list[Path]) -> dict[str, str]:
    own = files_in(source)
    return checksums([*own.contents, *(path for path in inputs if path not in own.members)])
