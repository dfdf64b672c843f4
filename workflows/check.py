"""Audits a finished conversion, and writes the audit's reports."""

from dataclasses import replace
from typing import Any, Unpack

from triframe.pipeline.replacing import OutputFiles, check_ending
from triframe.pipeline.sources import source_of
from triframe.workflows.arguments import PathNames, input_files, options_of, report_paths
from triframe.workflows.audit.audit import audit
from triframe.workflows.audit.options import AREA_LIMIT
from triframe.workflows.audit.result import Audit
from triframe.workflows.caller import worded_for_caller
from triframe.workflows.option_types import CheckOptions
from triframe.workflows.patterns import one_match
from triframe.workflows.reports.audit import write_audit


@worded_for_caller()
def check(
    before: Any,
    after: Any,
    *,
    area_limit: float = AREA_LIMIT.default,
    report: PathNames = None,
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
    """
    checked, limit = options_of(options, CheckOptions, reads=True), AREA_LIMIT.checked(area_limit)
    first, second = source_of(one_match(before)), source_of(one_match(after))
    reports = report_paths(report)
    for path in reports:
        check_ending(path, "a report", ".json", ".html", ".gpkg")
    inputs = input_files(checked, first, second) if reports else []
    files = OutputFiles(inputs=inputs, overwrite=checked.overwrite, reports=reports)
    files.check()
    result = audit(first, second, replace(checked, overwrite=False), area_limit=limit)
    write_audit(result, files)
    return result
