"""Audits a finished conversion, and writes the audit's reports."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Unpack

from triframe.pipeline.combining import SeveralSources
from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.errors import InputError, UsageError
from triframe.pipeline.options import all_options
from triframe.pipeline.replacing import OutputFiles, check_ending
from triframe.pipeline.sources import FileSource, Source, is_folder, source_of
from triframe.workflows.arguments import PathNames, input_files, options_of, report_paths
from triframe.workflows.audit.audit import Request
from triframe.workflows.audit.options import AREA_LIMIT, OTHERS, RUN_OPTIONS
from triframe.workflows.audit.result import Audit
from triframe.workflows.audited_files import files_written, with_checksums
from triframe.workflows.caller import caller, worded_for_caller
from triframe.workflows.file_audit import audit_among_neighbours
from triframe.workflows.folder_audit import Rules, audit_folder
from triframe.workflows.jobs.checksums import files_of
from triframe.workflows.jobs.discovery import kind_of, members_of
from triframe.workflows.jobs.task import checked_format, checked_globs
from triframe.workflows.option_types import CheckOptions
from triframe.workflows.patterns import is_pattern, matches_of, one_match
from triframe.workflows.reports.audit import write_audit
from triframe.workflows.reports.language import LANGUAGE


@worded_for_caller()
def check(
    before: Any,
    after: Any,
    *,
    area_limit: float = AREA_LIMIT.default,
    report: PathNames = None,
    language: Literal["en", "de", "fr"] = "en",
    format: str | None = None,
    others: Literal["list", "copy"] | None = None,
    exclude: str | Sequence[str] = (),
    **options: Unpack[CheckOptions],
) -> Audit:
    """Audit `after` as the conversion of `before`, as `triframe check` does.

    Name the mesh, fit or steps that the conversion had to follow. Violations raise nothing: the
    result counts them. `report` names .json, .html or .gpkg files.

    >>> import triframe
    >>> pipes = "sample_data/village/pipes.shp"
    >>> _ = triframe.convert(pipes, "shifted.shp", steps=["offset"])
    >>> triframe.check(pipes, "shifted.shp").violations > 0
    True
    >>> triframe.check(pipes, "shifted.shp", steps=["offset"], report="audit.html").violations
    0

    Both may be folders or zipped deliveries, for which `format`, `others` and `exclude` say what
    the conversion was told. The result then has an audit for each of its `data_sets`.
    """
    given: dict[str, Any] = dict(options)
    repeated = {
        name: given.pop(name) for name in options if name in all_options().keys() - RUN_OPTIONS
    }
    checked = options_of(given, CheckOptions).updated(repeated)
    limit = AREA_LIMIT.checked(area_limit)
    first, second, spoken = (
        _source(before),
        source_of(one_match(after)),
        LANGUAGE.checked(language),
    )
    reports, folders = report_paths(report), _folders(first, second)
    for path in reports:
        check_ending(path, "a report", ".json", ".html", ".gpkg")
    inputs = input_files(checked, *(() if folders else (first, second))) if reports else []
    if folders:  # a report may lie in either, but not in place of data
        inputs += [path for path in files_of(folders) if path.suffix.lower() in (".gpkg", ".zip")]
    files = OutputFiles(inputs=inputs, overwrite=checked.overwrite, reports=reports)
    files.check()
    checked = replace(checked, overwrite=False)
    if folders:
        with caller().progress(folders[0].name) as progress:
            rules = Rules(
                options=checked,
                area_limit=limit,
                format=checked_format(format),
                exclude=checked_globs(exclude),
                others=others and OTHERS.checked(others),
                reports=reports,
                progress=progress,
            )
            result = audit_folder(*folders, rules)
    else:
        for flag, value in {"--format": format, "--others": others, "--exclude": exclude}.items():
            if value:
                raise UsageError(f"{flag} is for folders only")
        result = audit_among_neighbours(Request(first, second, checked, limit))
        paths = [part.path for part in first.parts() if isinstance(part, FileSource)]
        written = files_written(second.path) if isinstance(second, FileSource) else []
        result = with_checksums(result, [m for path in paths for m in members_of(path)], written)
    write_audit(result, files, spoken)
    return result


def _source(given: Any) -> Source:
    """Several sources have gone into one data set."""
    is_list = isinstance(given, list | tuple) and all(isinstance(i, str | Path) for i in given)
    items = given if is_list and given else [given]
    found = [m for item in items for m in (matches_of(item) if is_pattern(item) else [item])]
    return source_of(found[0]) if len(found) == 1 else SeveralSources([*map(source_of, found)])


def _folders(first: Source, second: Source) -> tuple[Path, Path] | None:
    """Give both paths if they are folders, or zips that stand for folders."""
    if not (isinstance(first, FileSource) and isinstance(second, FileSource)):
        return None
    before, after = first.path, second.path
    if is_folder(before) and not after.exists():
        raise InputError("there is no such folder", path=after)
    if is_folder(before) != is_folder(after) and before.exists():
        raise UsageError("a folder can only be checked against a folder")
    with error_context(before, None):
        is_delivery = before.is_file() and after.is_file() and kind_of(before, after) == "zip"
    return (before, after) if is_delivery or is_folder(before) else None
