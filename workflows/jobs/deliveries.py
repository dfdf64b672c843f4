"""Converts a zipped delivery to a zip of the same structure, by the rules of a folder."""

import os
import time
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.errors import FindingsError, InputError, TriframeError
from triframe.pipeline.model.findings import Finding
from triframe.pipeline.model.geometry.extent import union
from triframe.pipeline.report import Report, to_jsonable
from triframe.pipeline.sources import FileSource
from triframe.pipeline.staging import Staging
from triframe.workflows.jobs.conversion import Conversion
from triframe.workflows.jobs.other_files import ESSENTIAL_PARTS, lost_parts_error
from triframe.workflows.jobs.outcome import LEFT_BEHIND, NO_GEODATA, JobReport, Outcome
from triframe.workflows.jobs.plan import plan_tasks
from triframe.workflows.jobs.rounds import in_rounds
from triframe.workflows.jobs.state import STATE_FOLDER
from triframe.workflows.jobs.task import Task
from triframe.workflows.jobs.zips import refuse_deep_nesting, scratch_folder, unpack

Members = Sequence[Mapping[str, Any]]

_DEPTH = "zip depth"
_SUMS = ("features", "vertices", "rejected", "outside_points", "outside_features")


def convert_delivery(
    conversion: Conversion,
    staging: Staging,
    execute: Callable[[Conversion], Outcome],
    earlier: Members = (),
) -> Report:
    """A member that fails is left out and reported, unless the earlier output is the better one.

    `earlier` are the members of that output, as its report listed them.
    """
    started, options = time.perf_counter(), conversion.options
    source, target = conversion.source, conversion.target
    with error_context(source, target), scratch_folder() as scratch:
        if not options.dry_run:
            staging.recover()
        existing = [target] if os.path.lexists(target) else []
        staging.refuse(existing, overwrite=options.overwrite, protected=[source])
        before, after = scratch / "in", scratch / "out"
        before.mkdir()
        order = unpack(source, before)
        job = _convert_members(conversion, before, after, execute)
        report = _merged(job, conversion, before, after)
        _refuse_worse(job, report, conversion, before, earlier)
        if not options.dry_run:
            with staging:
                _pack(after, order, staging.staged)
                staging.publish([], overwrite=options.overwrite, protected=[source])
    outputs = [] if options.dry_run else [str(target)]
    return replace(report, outputs=outputs, seconds=round(time.perf_counter() - started, 3))


def _convert_members(
    conversion: Conversion, before: Path, after: Path, execute: Callable[[Conversion], Outcome]
) -> JobReport:
    depth = conversion.folder.get(_DEPTH, 0) + 1
    refuse_deep_nesting(depth)
    task = Task(
        source=before,
        target=after,
        options=conversion.options,
        format=conversion.format,
        exclude=conversion.exclude,
        others="copy",
    )
    plan = plan_tasks([task], lambda task: set(), ())
    job = JobReport(title="", outcomes=plan.failures)
    plan.note_in(job)
    for members in in_rounds(plan.conversions, job.outcomes):
        for member in members:
            used = (*member.used_elsewhere, *conversion.used_elsewhere)
            folder = {**member.folder, _DEPTH: depth}
            job.outcomes.append(execute(replace(member, used_elsewhere=used, folder=folder)))
    for empty in plan.empty_folders:
        empty.mkdir(parents=True, exist_ok=True)
    return job


def _refuse_worse(
    job: JobReport, report: Report, conversion: Conversion, before: Path, earlier: Members
) -> None:
    failed = [outcome for outcome in job.outcomes if outcome.error]
    geodata = [outcome for outcome in job.outcomes if outcome.kind != "other"]
    asked = set(conversion.options.fail_on)
    if failed and all(outcome.error for outcome in geodata):
        raise _failure(failed[0], conversion, before, InputError)
    if failed and asked:
        error = _failure(failed[0], conversion, before, FindingsError)
        assert isinstance(error, FindingsError)
        error.findings, error.finding_counts = report.findings, report.finding_counts
        raise error
    for account in earlier:
        if outcome := _worsened(account, job, before, conversion):
            raise _failure(outcome, conversion, before, InputError)


def _worsened(
    earlier: Mapping[str, Any], job: JobReport, before: Path, conversion: Conversion
) -> Outcome | None:
    """Give the failure of a member that was geodata in the earlier output, and is no longer fit."""
    if earlier["fate"] not in ("converted", "copied") or earlier["reason"] == NO_GEODATA:
        return None
    path = before / earlier["path"]
    for outcome in job.outcomes:
        source = Path(outcome.source)
        if outcome.error and str(path) in (outcome.source, *outcome.members):
            return outcome
        if source == path and outcome.kind == "other":
            try:  # an emptied list is its own conversion
                with closing(FileSource(path).open(conversion.options)) as reader:
                    reader.layers()
            except TriframeError as error:
                return replace(conversion, source=source).failure(error)
        is_part = (
            path.suffix.lower() in ESSENTIAL_PARTS and path.with_suffix(source.suffix) == source
        )
        if is_part and outcome.kind == "data" and not path.exists():
            return replace(conversion, source=source).failure(lost_parts_error([path.name]))
    return None


def _failure(
    outcome: Outcome, conversion: Conversion, before: Path, kind: type[TriframeError]
) -> TriframeError:
    cause, _, remedy = _relabelled(outcome.cause, conversion, before).partition("\n")
    name = Path(outcome.source).relative_to(before).as_posix()
    return kind(cause, place=None if name == "." else name, remedy=remedy or None)


def _relabelled(text: str, conversion: Conversion, before: Path) -> str:
    """The temporary folders mean nothing to the user."""
    text = text.replace(str(before.with_name("out")), str(conversion.target))
    return text.replace(str(before), str(conversion.source))


def _merged(job: JobReport, conversion: Conversion, before: Path, after: Path) -> Report:
    def name(path: str, folder: Path = before) -> str:
        return Path(path).relative_to(folder).as_posix()

    members = [
        account
        | {
            "path": name(account["path"]),
            "reason": account["reason"] and _relabelled(account["reason"], conversion, before),
            "target": account["target"] and name(account["target"], after),
        }
        for account in job.files
    ]
    results = [outcome.result for outcome in job.outcomes if "features" in outcome.result]
    shifts = [r[key] for r in results for key in ("least_shift", "greatest_shift")]
    shifts = [shift for shift in shifts if shift is not None]
    findings = [
        replace(item, message=f"{name(path)}: {_relabelled(item.message, conversion, before)}")
        for path, item in _findings(job)
    ]
    left = Counter({LEFT_BEHIND: job.counts["failed"] + len(job.unrecognised)})
    read = {path for outcome in job.outcomes for path in outcome.inputs}
    figures: dict[str, Any] = {
        key: sum(result[key] for result in results)
        for key in (*_SUMS, "bent_segments", "inserted_vertices")
    }
    return Report(
        source=str(conversion.source),
        target=str(conversion.target),
        source_format="zip",
        target_format="zip",
        outputs=[],
        inputs=sorted(path for path in read if not Path(path).is_relative_to(before)),
        layers=[layer for result in results for layer in result["layers"]],
        least_shift=min(shifts, default=None),
        greatest_shift=max(shifts, default=None),
        extent=reduce(union, (r["extent"] and tuple(r["extent"]) for r in results), None),
        details={"members": members},
        options=to_jsonable(conversion.options.changed()),
        findings=sorted(findings, key=lambda finding: (finding.severity != "error", finding.code)),
        finding_counts=dict(sorted((Counter(job.finding_counts) + left).items())),
        seconds=0,
        _sample=[row for result in results for row in result["sample"]],
        **figures,
    )


def _findings(job: JobReport) -> Iterator[tuple[str, Finding]]:
    yield from job.findings
    left = {outcome.source: outcome.cause for outcome in job.outcomes if outcome.error}
    for path, why in (left | job.reasons).items():
        yield path, Finding(code=LEFT_BEHIND, severity="error", message=why.replace("\n", ". "))
    for outcome in job.outcomes:
        yield from ((outcome.source, finding) for finding in outcome.findings)


def _pack(folder: Path, order: list[str], staged: Path) -> None:
    """The members keep their order, and new ones follow. A folder has an entry if it had one."""
    places = {name: index for index, name in enumerate(order)}
    paths = {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*"))}
    with zipfile.ZipFile(staged, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for name in sorted(paths, key=lambda name: places.get(name, len(places))):
            if name.split("/")[0] != STATE_FOLDER and (name in places or paths[name].is_file()):
                archive.write(paths[name], name)
