"""Converts a data set, a folder, or several of them."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack

from triframe.pipeline.combining import SeveralSources
from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.options import Options
from triframe.pipeline.report import Report
from triframe.pipeline.runner import Progress
from triframe.pipeline.sources import FileSource, Source, address_kind, is_folder, source_of
from triframe.pipeline.targets import FileTarget, Target, target_of
from triframe.workflows.arguments import PathName, PathNames, input_files, report_paths
from triframe.workflows.audit.verifying import run_verified
from triframe.workflows.caller import caller, worded_for_caller
from triframe.workflows.option_types import ConvertOptions
from triframe.workflows.patterns import is_pattern, matches_of
from triframe.workflows.reports.language import LANGUAGE

if TYPE_CHECKING:
    from triframe.workflows.jobs.outcome import JobReport
    from triframe.workflows.jobs.task import Job

Work = Callable[[Source, Target, Options], Report]


@worded_for_caller()
def convert(
    source: Any,
    target: Any,
    *,
    report: PathNames = None,
    log: PathName | None = None,
    language: Literal["en", "de", "fr"] = "en",
    format: str | None = None,
    others: Literal["list", "copy"] = "list",
    exclude: str | Sequence[str] = (),
    prune: bool = False,
    scheduler: str | None = None,
    **options: Unpack[ConvertOptions],
) -> "Report | JobReport":
    """Convert a data set, as `triframe convert` does, and return the run's report.

    `source` is a path, an iterable of features or a `Reader`; `target` is a path, a sink of
    features or a `Writer`. `report` names .json or .html files, and `log` a file to append to.
    The options are the command's, by the names in docs/options.md.

    >>> import triframe
    >>> done = triframe.convert("sample_data/village/pipes.shp", "pipes.gpkg", report="pipes.html")
    >>> done.layers[0]["to"], done.rejected
    ('lv95', 0)

    A pattern or a list of paths can go into one data set, as its layers.
    They, or a folder, can also go into a folder, as one job, in the `format` that
    you name or each in its own. `others`, `exclude` and `prune` are as in docs/archives.md. If
    some data sets fail, the error comes after the others are done, and carries the `report`.

    >>> triframe.convert("sample_data/village/p*.shp", "village", jobs=1).counts["converted"]
    2
    """
    reports, log_path = report_paths(report), Path(log) if log else None
    spoken = LANGUAGE.checked(language)
    sources = list(source) if _is_list_of_paths(source) else [source]
    if _is_job(sources, target):
        from triframe.workflows.run import run_reported

        rules = {"format": format, "others": others, "exclude": exclude, "prune": prune}
        job = _job(sources, target, {**options, **rules, "scheduler": scheduler})
        more = f" and {len(sources) - 1} more" if len(sources) > 1 else ""
        title = f"{sources[0]}{more} -> {target}"
        return run_reported(replace(job, reports=reports, log=log_path, language=spoken), title)
    given = _only_source(sources, target)
    is_missing = isinstance(given, str | os.PathLike) and not os.path.lexists(given)
    for_folders: dict[str, Any] = {"--scheduler": scheduler, "--prune": prune}
    _refuse_lone_project(given)
    work: Work = _convert
    if _is_delivery(given, target):
        work = partial(_convert_delivery, format=format, exclude=exclude)
    else:
        is_zip = isinstance(given, str | os.PathLike) and os.fspath(given).lower().endswith(".zip")
        copies = others == "copy" and not is_zip  # a zip keeps its other files anyway
        for_folders |= {"--format": format, "--exclude": exclude, "--others": copies}
    flag = next((flag for flag, value in for_folders.items() if value), None)
    if flag and (not is_missing or address_kind(given, "sources")):
        raise UsageError(f"{flag} is for folders only")
    request = source_of(given), target_of(target), Options.of(options)
    if reports or log:
        return convert_reported(work, *request, reports, log_path, spoken)
    return work(*request)


class Pipeline:
    """The long form of `convert`.

    `reader` is a path, an iterable of features or a `Reader`; `writer` a path, a sink of features
    or a `Writer`; each transformer a step's text, a `Transformation` or a `Transformer`.
    """

    @worded_for_caller()
    def __init__(
        self,
        reader: Any,
        transformers: Sequence[Any],
        writer: Any,
        **options: Unpack[ConvertOptions],
    ) -> None:
        checked = Options.of(options)
        self._options = replace(checked, steps=(*checked.steps, *transformers))
        self._source, self._target = reader, writer

    @worded_for_caller()
    def run(self, *, progress: Progress | None = None) -> Report:
        """Run to the end, or raise a `TriframeError` and leave nothing behind."""
        return run_verified(self._source, self._target, self._options, progress=progress)


def _convert(source: Source, target: Target, options: Options) -> Report:
    with caller().progress(Path(source.label or "").name) as progress:
        report = run_verified(source, target, options, progress=progress)
    if report.outputs:
        caller().published()
    return report


def _refuse_lone_project(source: Any) -> None:
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower().startswith(".q"):
        from triframe.readers.qgis.files import is_project

        if is_project(Path(source)):
            remedy = "Convert the folder that holds both."
            raise UsageError("a QGIS project only follows its data", path=source, remedy=remedy)


def _is_delivery(source: Any, target: Any) -> bool:
    names = (source, target)
    if not _is_list_of_paths(names) or any(Path(name).suffix.lower() != ".zip" for name in names):
        return False
    from triframe.workflows.jobs.discovery import kind_of

    with error_context(source, None):
        return kind_of(Path(source), Path(target)) == "zip"


def _convert_delivery(
    source: Source, target: Target, options: Options, *, format: str | None, exclude: Any
) -> Report:
    from triframe.pipeline.staging import Staging
    from triframe.workflows.jobs.conversion import Conversion
    from triframe.workflows.jobs.deliveries import convert_delivery
    from triframe.workflows.jobs.execution import execute
    from triframe.workflows.jobs.task import anchored, checked_format, checked_globs

    assert isinstance(source, FileSource) and isinstance(target, FileTarget)
    conversion = Conversion(
        task="",
        source=source.path,
        target=target.path,
        root=target.path.parent,
        options=anchored(options),
        files=(),
        contents=(),
        format=checked_format(format),
        exclude=checked_globs(exclude),
    )
    return convert_delivery(conversion, Staging(target.path), execute)


def convert_reported(
    work: Work,
    source: Source,
    target: Target,
    options: Options,
    reports: Sequence[Path],
    log: Path | None,
    language: str,
) -> Report:
    from triframe.pipeline.replacing import OutputFiles
    from triframe.workflows.reports.run import Reporting, single_outcome

    labels = [end.label or "features" for end in (source, target)]
    inputs = input_files(options, source)
    files = OutputFiles(inputs=inputs, overwrite=options.overwrite, reports=reports, log=log)
    reporting = Reporting(" -> ".join(labels), files, language, is_single=True)
    with reporting.around([target.path] if isinstance(target, FileTarget) else []):
        try:
            report = work(source, target, options)
        except BaseException as error:
            reporting.add(single_outcome(source, labels[1], options, inputs, error))
            raise
        reporting.add(single_outcome(source, labels[1], options, inputs, report))
    return report


def _is_list_of_paths(source: Any) -> bool:
    if not isinstance(source, list | tuple) or not source:
        return False
    return all(isinstance(item, str | os.PathLike) for item in source)


def _is_job(sources: list[Any], target: Any) -> bool:
    """Whether the sources go into a folder."""
    if len(sources) == 1 and is_folder(sources[0]):
        return not address_kind(target, "targets")
    if not _is_list_of_paths([*sources, target]) or address_kind(target, "targets"):
        return False
    if any(address_kind(source, "sources") for source in sources):
        return False
    if Path(target).is_file():
        return False
    is_many = len(sources) > 1 or is_pattern(sources[0])
    if not (is_many or is_folder(target) or os.fspath(target).endswith(("/", os.sep))):
        return False
    from triframe.workflows.jobs.task import names_a_format

    return not names_a_format(Path(target)) or (is_many and is_folder(target))


def _only_source(sources: list[Any], target: Any) -> Any:
    found = [
        match for item in sources for match in (matches_of(item) if is_pattern(item) else [item])
    ]
    if len(found) == 1:
        return found[0]
    distinct = [source_of(each) for each in _without_sidecars(found)]
    return SeveralSources(distinct) if len(distinct) > 1 else distinct[0]


def _without_sidecars(sources: list[Any]) -> list[Any]:
    """Each source once. A shell that expands "*" names a Shapefile's parts too."""
    from triframe.workflows.jobs.discovery import members_of

    distinct = dict.fromkeys(s if address_kind(s, "sources") else Path(s) for s in sources)
    files = [path for path in distinct if isinstance(path, Path) and path.is_file()]
    sidecars = {part for path in files for part in members_of(path) if part != path}
    return [source for source in distinct if source not in sidecars]


def _job(sources: list[Any], target: PathName, given: dict[str, Any]) -> "Job":
    from triframe.workflows.jobs.jobfile import with_source
    from triframe.workflows.jobs.runner import folder_job

    job = folder_job(Path(), target, **given)
    tasks = (with_source(job.tasks[0], str(path), False) for path in _without_sidecars(sources))
    return replace(job, tasks=tuple(tasks))
