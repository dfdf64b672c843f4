"""Turns tasks into conversions."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from triframe.pipeline import registry
from triframe.pipeline.model.errors import InputError, OutputError
from triframe.pipeline.options import all_options
from triframe.pipeline.rejects import rejects_paths
from triframe.pipeline.report import to_jsonable
from triframe.pipeline.support.files import folded
from triframe.pipeline.support.plugins import own_version
from triframe.workflows.jobs.checksums import digest, stamp_of
from triframe.workflows.jobs.conversion import Conversion
from triframe.workflows.jobs.discovery import Contents, discover, list_folders
from triframe.workflows.jobs.outcome import Outcome
from triframe.workflows.jobs.state import STATE_FOLDER, read_state, write_state
from triframe.workflows.jobs.task import Task, named_files

_LAYOUT = 2
"""The version of `Contents` in the run state. Another one is planned anew."""


@dataclass
class Plan:
    conversions: list[Conversion] = field(default_factory=list)
    failures: list[Outcome] = field(default_factory=list)
    unrecognised: list[str] = field(default_factory=list)


def plan_tasks(
    tasks: Sequence[Task], left_out: Callable[[Task], set[Path]], earlier: Sequence[Conversion]
) -> Plan:
    """`left_out` gives what a task must pass over; `earlier` are the job's conversions so far."""
    plan, offered = Plan(), cache(_offered)
    for task in tasks:
        contents = _contents(task, left_out)
        for index, piece in enumerate(contents.pieces):
            source, options = Path(piece["source"]), task.options
            if piece["options"]:
                options = options.updated(piece["options"])
            named = named_files(options)
            searches = tuple((name, options[all_options()[name]]) for name in piece["searches"])
            # The first warns for all of an option that none follows, unless all must fail on it.
            is_quiet = index > 0 and not options.fail_on
            plan.conversions.append(
                Conversion(
                    task=task.name,
                    source=source,
                    target=Path(piece["target"]),
                    root=task.root,
                    options=options,
                    files=(*map(Path, piece["members"]), *named),
                    contents=(*map(Path, piece["contents"]), *named),
                    models=offered(source.parent, searches) if searches else "",
                    used_elsewhere=tuple(options.changed() if is_quiet else contents.followed),
                )
            )
        if not contents.pieces and not contents.failures:
            pattern = "" if task.pattern == ("**",) else f" as {'/'.join(task.pattern or ())}"
            cause = f"it holds no data set that we read{pattern}"
            contents.fail(task.source, InputError(cause, path=task.source))
        plan.unrecognised += contents.unrecognised
        plan.failures += [
            Outcome(
                source=path, target=str(task.target), status="failed", task=task.name, error=why
            )
            for path, why in contents.failures.items()
        ]
    _fail_clashes(plan, earlier)
    return plan


def _contents(task: Task, left_out: Callable[[Task], set[Path]]) -> Contents:
    """What the source holds. An unchanged listing is answered from the state, loading no reader."""
    contents = Contents()
    if task.pattern is None:
        contents.add([task.source], task.target, {})
        return contents
    folders = list(list_folders(task, left_out(task), contents))
    listed = [path for paths in folders for path in paths]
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
    for files in folders:
        discover(task, files, contents)
    is_lasting = contents.pieces and not contents.failures and all(stamps.values())
    if is_lasting and not task.options.dry_run:
        with contextlib.suppress(OSError):  # it only spares the next run some time
            write_state(path, {"key": key, "contents": asdict(contents)})
    return contents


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
