"""Turns tasks into conversions."""

import contextlib
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from triframe.pipeline import registry
from triframe.pipeline.model.errors import InputError, OutputError, TriframeError
from triframe.pipeline.model.findings import Finding
from triframe.pipeline.options import Options, all_options
from triframe.pipeline.rejects import rejects_paths
from triframe.pipeline.report import to_jsonable
from triframe.pipeline.sources import reader_for
from triframe.pipeline.support.files import folded
from triframe.pipeline.support.plugins import own_version
from triframe.workflows.jobs.checksums import digest, stamp_of
from triframe.workflows.jobs.conversion import Conversion
from triframe.workflows.jobs.discovery import (
    Contents,
    discover,
    files_in,
    kind_of,
    members_of,
    target_name,
)
from triframe.workflows.jobs.earlier import EarlierOutput, earlier_outputs
from triframe.workflows.jobs.listing import Listing, list_files
from triframe.workflows.jobs.other_files import finding_about
from triframe.workflows.jobs.outcome import JobReport, Outcome, is_asked_to_fail
from triframe.workflows.jobs.state import STATE_FOLDER, read_state, write_state
from triframe.workflows.jobs.stray_coordinates import finding_about_content
from triframe.workflows.jobs.task import (
    Task,
    absolute,
    anchored,
    checked_format,
    checked_globs,
    named_files,
)

NO_DATA = "it holds no data set that we read"
_LAYOUT = 3
"""The version of `Contents` in the run state. Another one is planned anew."""


@dataclass
class Plan:
    """It accounts for every file of the tasks' sources."""

    conversions: list[Conversion] = field(default_factory=list)
    failures: list[Outcome] = field(default_factory=list)
    unrecognised: list[str] = field(default_factory=list)
    reasons: dict[str, str] = field(default_factory=dict)
    excluded: list[str] = field(default_factory=list)
    findings: list[tuple[str, Finding]] = field(default_factory=list)
    """Those about files that stay as they are."""
    orphans: list[EarlierOutput] = field(default_factory=list)
    """Earlier outputs whose source is gone."""
    empty_folders: list[Path] = field(default_factory=list)
    """Those that are to be made in the targets."""

    def note_in(self, report: JobReport) -> None:
        """Add what the plan says of the files that no conversion changes."""
        report.unrecognised += self.unrecognised
        report.reasons |= self.reasons
        report.excluded += self.excluded
        report.findings += self.findings


def plan_folder(
    source: Path, target: Path, options: Options, *, format: str | None = None, exclude: Any = ()
) -> Plan:
    """Pair each data set below a folder with its output, as a conversion would. It only reads."""
    task = Task(
        source=absolute(source),
        target=absolute(target),
        options=replace(anchored(options), dry_run=True),
        format=checked_format(format),
        exclude=checked_globs(exclude),
    )
    return plan_tasks([task], lambda task: {task.target.resolve()}, ())


def plan_tasks(
    tasks: Sequence[Task], left_out: Callable[[Task], set[Path]], earlier: Sequence[Conversion]
) -> Plan:
    """`left_out` gives what a task must pass over; `earlier` are the job's conversions so far."""
    plan, offered = Plan(), cache(_offered)
    for task in tasks:
        contents = _contents(task, left_out, plan)
        plan.findings += _findings_about(contents, task)
        pieces = sorted(contents.pieces, key=lambda piece: piece["kind"] != "data")
        for index, piece in enumerate(pieces):
            conversion = _conversion(task, piece, offered)
            # The first warns for all of an option that none follows, unless all must fail on it.
            is_quiet = index > 0 and not task.options.fail_on
            used = conversion.options.changed() if is_quiet else contents.followed
            plan.conversions.append(replace(conversion, used_elsewhere=tuple(used)))
        if task.others == "copy" and str(task.source) not in contents.failures:
            plan.conversions += [_copy(task, Path(path)) for path in dict.fromkeys(contents.others)]
        else:
            plan.unrecognised += contents.others
        plan.unrecognised += contents.skipped
        plan.reasons |= contents.skipped
        plan.excluded += contents.excluded
        plan.failures += [
            task_failure(task, why, source=path, members=contents.failed_parts[path])
            for path, why in contents.failures.items()
        ]
    _fail_clashes(plan, earlier)
    return plan


def task_failure(task: Task, error: str, **facts: Any) -> Outcome:
    facts = {"source": str(task.source), **facts}
    return Outcome(target=str(task.target), status="failed", task=task.name, error=error, **facts)


def _findings_about(contents: Contents, task: Task) -> list[tuple[str, Finding]]:
    """A file at whose finding --fail-on stops becomes a failure, and is not copied."""
    parts = [path for piece in contents.pieces for path in piece["own"]]
    found = {path: finding_about(Path(path)) for path in (*parts, *contents.others)}
    found |= {p: finding_about_content(Path(p)) for p in contents.others if not found[p]}
    findings = [(path, finding) for path, finding in found.items() if finding]
    for path, finding in findings:
        if is_asked_to_fail(finding, task.options):
            cause = f"--fail-on stops at it: {finding.message}"
            contents.fail(Path(path), InputError(cause, path=path))
    contents.others = [path for path in contents.others if path not in contents.failures]
    return findings


def _conversion(task: Task, piece: dict[str, Any], offered: Callable[..., str]) -> Conversion:
    source, options = Path(piece["source"]), task.options
    if piece["options"]:
        options = options.updated(piece["options"])
    named, is_zip = named_files(options), piece["kind"] == "zip"
    searches = tuple((name, options[all_options()[name]]) for name in piece["searches"])
    return Conversion(
        task=task.name,
        kind=piece["kind"],
        source=source,
        target=Path(piece["target"]),
        root=task.root,
        options=options,
        members=tuple(map(Path, piece["own"])),
        files=(*map(Path, piece["members"]), *named),
        contents=(*map(Path, piece["contents"]), *named),
        models=offered(source.parent, searches) if searches else "",
        references=tuple(map(Path, piece["references"])),
        format=task.format,
        exclude=task.exclude,
        folder_digest=digest([task.format, task.exclude]) if is_zip else "",
    )


def _copy(task: Task, path: Path) -> Conversion:
    """No option of a conversion bears on it, so none makes it due again."""
    return Conversion(
        task=task.name,
        kind="other",
        source=path,
        target=task.place_of(path),
        root=task.root,
        options=Options(overwrite=task.options.overwrite, dry_run=task.options.dry_run),
        members=(path,),
        files=(path,),
        contents=(path,),
    )


def _contents(task: Task, left_out: Callable[[Task], set[Path]], plan: Plan) -> Contents:
    if task.pattern is None:
        return _single(task)
    listing = list_files(task, left_out(task))
    contents = _discovered(task, listing)
    contents.excluded += map(str, listing.excluded)
    orphans = _recall_earlier(task, contents)
    if contents.pieces:  # a folder that looks empty may be a drive that is not mounted
        plan.orphans += [
            orphan
            for orphan in orphans
            if not any(map(orphan.source.is_relative_to, listing.unreadable))
        ]
        if task.others == "copy":
            plan.empty_folders += map(task.place_of, listing.empty_folders)
    elif not contents.failures:
        pattern = "" if task.pattern == ("**",) else f" as {'/'.join(task.pattern)}"
        cause = NO_DATA + pattern
        contents.fail(task.source, InputError(cause, path=task.source))
    return contents


def _single(task: Task) -> Contents:
    contents = Contents()
    try:
        if task.excludes(task.source):
            contents.excluded += map(str, members_of(task.source))
        else:
            files = partial(files_in, options=task.options)
            contents.add([task.source], task.target, {}, files, kind_of(task.source, task.target))
    except (TriframeError, OSError) as error:
        contents.fail(task.source, error)
    return contents


def _recall_earlier(task: Task, contents: Contents) -> list[EarlierOutput]:
    """Keep a source that was once geodata from passing as none, and give the orphans."""
    orphans, others = [], set(contents.others)
    failed = {path for paths in contents.failed_parts.values() for path in paths}
    for output in earlier_outputs(task, [Path(piece["target"]) for piece in contents.pieces]):
        source, parts = output.source, [str(part) for part in output.parts]
        if os.path.lexists(source):
            if output.was_geodata and str(source) in others:  # its reader says what is wrong
                name = target_name(source.name, reader_for(source, task.options), task)
                kind = output.record.recipe.get("kind", "data")
                contents.add([source], task.place_of(source).with_name(name), {}, kind=kind)
                others -= set(contents.pieces[-1]["own"])
        elif output.was_geodata and (remains := [part for part in parts if part in others]):
            cause = f"it is gone, but its {Path(remains[0]).name} is not; the earlier output stays"
            remedy = "Restore it, or remove all its parts."
            contents.fail(source, InputError(cause, path=source, remedy=remedy), map(Path, remains))
            others -= set(remains)
        elif failed.isdisjoint(parts):
            orphans.append(output)
    contents.others = [path for path in contents.others if path in others]
    return orphans


def _discovered(task: Task, listing: Listing) -> Contents:
    """An unchanged listing is answered from the state, which loads no reader."""
    contents = Contents()
    for folder, error in listing.unreadable.items():
        contents.fail(folder, error)
    listed = [path for paths in listing.folders for path in paths]
    stamps = {str(path): _stamp(path) for path in (*listed, *named_files(task.options))}
    options = replace(task.options, overwrite=False, dry_run=False, jobs=None)
    key = digest(
        [
            _LAYOUT,
            own_version(),
            registry.names(*registry.READERS),
            to_jsonable(options.changed()),
            task.target,
            stamps,
        ]
    )
    identity = digest([task.name, task.source, task.pattern, task.exclude, task.format])
    path = task.root / STATE_FOLDER / f"plan-{identity[:16]}.jsonl"
    kept = read_state(path)
    if kept and kept["key"] == key and not contents.failures:
        return Contents(**kept["contents"])
    for files in listing.folders:
        discover(task, files, contents)
    contents.drop_unconverted_companions()
    _share_searches(task, {path.parent for path in listed}, contents)
    is_lasting = contents.pieces and not contents.failures and all(stamps.values())
    if is_lasting and not task.options.dry_run:
        with contextlib.suppress(OSError):  # it only spares the next run some time
            write_state(path, {"key": key, "contents": asdict(contents)})
    return contents


def _share_searches(task: Task, folders: set[Path], contents: Contents) -> None:
    """Let each piece search the folders of its task that offer something, the nearest first."""
    for name in {name for piece in contents.pieces for name in piece["searches"]}:
        option = all_options()[name]
        offering = sorted(f for f in folders if option.offers and option.offers(f, ()))
        for piece in (piece for piece in contents.pieces if name in piece["searches"]):
            above = set(Path(piece["source"]).parents)
            others = [folder for folder in offering if folder != Path(piece["source"]).parent]
            shared = {folder: len(above & {folder, *folder.parents}) for folder in others}
            if others:
                nearest = sorted(others, key=shared.__getitem__, reverse=True)
                piece["options"][name] = list(map(str, (*task.options[option], *nearest)))


def _stamp(path: Path) -> str | None:
    try:
        return stamp_of(path)
    except OSError:
        return None


def _offered(beside: Path, searches: Iterable[tuple[str, Any]]) -> str:
    """It changes when a model appears or goes. Those in use are inputs of their own."""
    found: list[Any] = []
    for name, value in searches:
        if offers := all_options()[name].offers:
            found += offers(beside, value)
    return digest(found)


def _fail_clashes(plan: Plan, earlier: Sequence[Conversion]) -> None:
    """Fail conversions that would write one name, or write over a source."""
    real_folder = cache(Path.resolve)

    def real(path: Path) -> str:
        return folded(str(real_folder(path.parent) / path.name))

    everything = (*earlier, *plan.conversions)
    sources = {real(path) for conversion in everything for path in conversion.files}
    writers: dict[str, list[Conversion]] = defaultdict(list)
    for conversion in everything:
        rejects = rejects_paths(conversion.target) if conversion.options.outside == "reject" else ()
        for path in (conversion.target, *rejects):
            writers[real(path)].append(conversion)
    planned, plan.conversions = plan.conversions, []
    for conversion in planned:
        target = real(conversion.target)
        others = [other for other in writers[target] if other is not conversion]
        if target in sources:
            cause = f"it is a source of this job, so {conversion.source} may not replace it"
        elif others:
            cause = f"both {conversion.source} and {others[0].source} would write it"
        else:
            plan.conversions.append(conversion)
            continue
        error = OutputError(cause, path=conversion.target, remedy="Choose another name or folder.")
        plan.failures.append(conversion.failure(error))
