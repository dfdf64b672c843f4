"""Gives a list that has lost even its headings an empty output."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.findings import Finding
from triframe.pipeline.options import Options
from triframe.pipeline.report import result_of
from triframe.pipeline.staging import Staging
from triframe.pipeline.support.text import decode_file
from triframe.workflows.jobs.conversion import Conversion
from triframe.workflows.jobs.copying import convert_or_copy, copy_files
from triframe.workflows.jobs.outcome import is_asked_to_fail, with_finding
from triframe.workflows.jobs.state import State
from triframe.workflows.jobs.zips import scratch_folder

_LIST_FORMAT = "points"
_LONGEST_BLANK = 64
"""A spreadsheet saves an empty sheet as a byte-order mark and a line end."""


def is_emptied_list(source: Path, earlier: dict[str, Any]) -> bool:
    """Only a list can be blank and whole. The `earlier` result tells it from a grid."""
    if earlier.get("source_format") != _LIST_FORMAT or not source.is_file():
        return False
    return source.stat().st_size <= _LONGEST_BLANK and not decode_file(source.read_bytes()).strip()


def has_empty_output(conversion: Conversion) -> bool:
    """Whether the source is blank, and the output is the one that we wrote for that."""
    state = State(conversion)
    result = state.earlier_result()
    was_emptied = "source-emptied" in result.get("finding_counts", ())
    return was_emptied and is_emptied_list(conversion.source, result) and not state.altered()


def write_empty(conversion: Conversion, staging: Staging) -> tuple[dict[str, Any], list[str]]:
    """Return the result and the outputs."""
    finding = Finding(code="source-emptied", message="the list is empty, and so is its output now")
    if is_asked_to_fail(finding, conversion.options):
        raise InputError("the list is empty, and --fail-on keeps its earlier output")
    if conversion.source.suffix.lower() == conversion.target.suffix.lower():
        result = {"source_format": _LIST_FORMAT, "details": {"copied": "it is empty"}}
        outputs = copy_files(conversion, [conversion.source], staging)
    else:
        result, outputs = _build_from_headings(conversion, staging)
    return with_finding(result, finding), outputs


def _build_from_headings(
    conversion: Conversion, staging: Staging
) -> tuple[dict[str, Any], list[str]]:
    given = conversion.options
    options = Options(
        from_frame="lv95",
        to_frame=given.to_frame or ("lv03" if given.inverse else None),
        overwrite=given.overwrite,
        dry_run=given.dry_run,
    )
    with scratch_folder() as folder:
        headings = folder / f"{conversion.source.stem}.csv"
        headings.write_text("E;N\n", encoding="ascii")
        report = convert_or_copy(replace(conversion, source=headings, options=options), staging)
    return result_of(report), report.outputs
