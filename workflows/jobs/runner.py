"""Runs a job: checks it, holds its targets, and hands what has changed to workers."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from triframe.pipeline.error_context import error_context
from triframe.pipeline.held_folder import HeldFolder
from triframe.pipeline.model.errors import InputError, TriframeError, UsageError
from triframe.pipeline.model.findings import Finding
from triframe.pipeline.options import Options
from triframe.pipeline.staging import Staging, clear_leftover, is_staging_folder
from triframe.pipeline.support.files import folded
from triframe.workflows.jobs.cluster import Cluster, check_scheduler
from triframe.workflows.jobs.conversion import Conversion
from triframe.workflows.jobs.declarations import OTHERS, PRUNE
from triframe.workflows.jobs.earlier import EarlierOutput
from triframe.workflows.jobs.outcome import JobReport, Outcome, Status
from triframe.workflows.jobs.plan import plan_tasks, task_failure
from triframe.workflows.jobs.pool import Pool, Started, ThisProcess, can_start_workers
from triframe.workflows.jobs.rounds import in_rounds
from triframe.workflows.jobs.state import STATE_FOLDER, State
from triframe.workflows.jobs.task import (
    Job,
    Task,
    absolute,
    anchored,
    check_task,
    checked_format,
    checked_globs,
    has_live_steps,
)

Listener = Callable[[Outcome, float], None]
"""Takes each outcome as it comes, and the share of the job that is done."""
Workers = Cluster | Pool | ThisProcess


def folder_job(
    source: Any,
    target: Any,
    *,
    format: str | None = None,
    scheduler: str | None = None,
    others: str | None = None,
    exclude: Any = None,
    prune: bool | None = None,
    **given: Any,
) -> Job:
    if not isinstance(target, str | os.PathLike):
        raise UsageError("a folder can only be converted to a folder")
    options = anchored(Options.of(given))
    task = Task(
        source=absolute(source),
        target=absolute(target),
        options=options,
        format=checked_format(format),
        others=OTHERS.checked(others or OTHERS.default),
        exclude=checked_globs(exclude),
        prune=PRUNE.checked(prune or False),
    )
    return Job(tasks=(task,), jobs=options.jobs, scheduler=scheduler, dry_run=options.dry_run)


def run_job(
    job: Job,
    report: JobReport,
    listen: Listener = lambda outcome, share: None,
    started: Started = lambda conversion: None,
) -> None:
    """Fill `report`, which stays valid if an error or a signal ends the run early."""
    try:
        _JobRun(job, report, listen, started).run()
    finally:
        indices = {task.name: index for index, task in enumerate(job.tasks)}
        report.outcomes.sort(key=lambda done: (indices[done.task], done.source, done.target))
        done = {path for outcome in report.outcomes for path in (outcome.source, *outcome.members)}
        read = {path for outcome in report.outcomes for path in outcome.inputs}
        report.reasons |= dict.fromkeys(
            read.intersection(report.unrecognised) - done, "it was only consulted, as a model is"
        )
        report.unrecognised = sorted(set(report.unrecognised) - done - read)
        report.reasons = {path: why for path, why in report.reasons.items() if path not in done}
        report.excluded = sorted(set(report.excluded) - done)


def workers_for(job: Job) -> Workers:
    cores = Options.of({"jobs": job.jobs}).cores
    if any(has_live_steps(task.options) for task in job.tasks):
        if job.scheduler:
            raise UsageError(
                "steps that are Python objects cannot run on a cluster",
                remedy="Register them as a plugin, and name them.",
            )
        return ThisProcess(cores)
    if job.scheduler:
        check_scheduler(job.scheduler)
        return Cluster(job.scheduler)
    return Pool(cores) if job.jobs != 1 and can_start_workers() else ThisProcess(cores)


class _JobRun:
    def __init__(self, job: Job, report: JobReport, listen: Listener, started: Started) -> None:
        self.job, self.report, self.listen, self.started = job, report, listen, started
        self.tasks = [
            replace(task, options=replace(task.options, dry_run=job.dry_run)) for task in job.tasks
        ]
        self.planned: list[Conversion] = []
        self.orphans: list[EarlierOutput] = []
        self.without_source: list[Task] = []
        self.unfinished: set[str] = set()
        self.under_way: dict[str, tuple[Conversion, str | None]] = {}
        """By target: its conversion, and its stamp beforehand."""
        self.tasks_done = 0

    def run(self) -> None:
        for task in self.tasks:
            with _naming(task):
                check_task(task)
        workers = workers_for(self.job)
        with ExitStack() as cleanup:
            if not self.job.dry_run:
                self._hold_targets(cleanup)
                cleanup.callback(self._note_unreported)
                cleanup.callback(self._clear_unfinished)
            cleanup.enter_context(closing(workers))
            for tasks in _waves(self.tasks):
                self._run_wave(tasks, workers)
                self.tasks_done += len(tasks)
            self._settle_orphans()

    def _hold_targets(self, cleanup: ExitStack) -> None:
        """A single file needs no more than its staging's lock, and shares its folder."""
        roots = {task.root.resolve(): task.root for task in self.tasks if task.pattern is not None}
        for root in roots.values():
            with error_context(None, root):
                held = HeldFolder(root / STATE_FOLDER)
                held.acquire(root)
                cleanup.callback(held.release)
                _clear_leftovers(root)
        for task in self.tasks:
            if task.pattern is None and not task.load:
                with error_context(None, task.target):
                    Staging(task.target).recover()

    def _clear_unfinished(self) -> None:
        """A worker that died could not clear up after itself."""
        for target in self.unfinished:
            with contextlib.suppress(OSError):
                Staging(Path(target)).recover()

    def _note_unreported(self) -> None:
        """A stop may come between an output's publication and the word of it."""
        for conversion, before in self.under_way.values():
            if _identity(conversion.target) not in (None, before):
                status: Status = "copied" if conversion.kind == "other" else "converted"
                self.report.outcomes.append(conversion.outcome(status))

    def _settle_orphans(self) -> None:
        in_use = {folded(path) for outcome in self.report.outcomes for path in outcome.outputs}
        for conversion in self.planned:
            in_use.update(folded(str(path)) for path in (conversion.target, *conversion.files))
        by_target = {orphan.target: orphan for orphan in self.orphans}
        for orphan in (by_target[target] for target in sorted(by_target)):
            if folded(str(orphan.target)) in in_use:
                continue
            try:
                stale = orphan.settle(dry_run=self.job.dry_run, in_use=in_use)
            except TriframeError as error:
                self._add(task_failure(orphan.task, str(error), source=str(orphan.source)), 1.0)
                continue
            self.report.stale.append(stale)
            if stale.status in ("kept", "altered"):
                finding = Finding(code="stale-output", message=stale.message)
                self.report.findings.append((stale.target, finding))
                if {"warning", finding.code}.intersection(orphan.task.options.fail_on):
                    error_text = f"{stale.target}: --fail-on stops at it: {stale.message}"
                    self._add(task_failure(orphan.task, error_text, source=stale.target), 1.0)

    def _left_out(self, task: Task) -> set[Path]:
        """What the job itself writes is no source, unless a later task asks for it."""
        earlier = self.tasks[: self.tasks.index(task)]
        wanted = [other for other in earlier if task.reads_from(other)]
        targets = [other.target for other in self.tasks if other not in wanted]
        own = (self.job.path, self.job.log, *self.job.reports, *targets)
        return {path.resolve() for path in own if path}

    def _run_wave(self, tasks: Sequence[Task], workers: Workers) -> None:
        if tasks[0].load:
            self._run_load(tasks[0])
            return
        # A dry run cannot look into what an earlier task has yet to write.
        names = {outcome.task for outcome in self.report.outcomes if outcome.status == "planned"}
        pending = [task for task in self.tasks if task.name in names]
        waiting = [task for task in tasks if any(map(task.reads_from, pending))]
        settled = [*map(_waiting, waiting)]
        ready = []
        for task in (task for task in tasks if task not in waiting):
            if error := self._lack_of_source(task):
                self.without_source.append(task)
                settled.append(task_failure(task, str(error)))
            else:
                ready.append(task)
        plan = plan_tasks(ready, self._left_out, self.planned)
        self.planned += plan.conversions
        self.orphans += plan.orphans
        plan.note_in(self.report)
        settled += plan.failures
        total = len(settled) + len(plan.conversions)
        rounds = in_rounds(plan.conversions, self.report.outcomes)
        outcomes = chain(settled, chain.from_iterable(self._outcomes(r, workers) for r in rounds))
        for done, outcome in enumerate(outcomes, 1):
            self._add(outcome, (self.tasks_done + len(tasks) * done / total) / len(self.tasks))
        for folder in () if self.job.dry_run else plan.empty_folders:
            with contextlib.suppress(OSError):  # no data is lost
                folder.mkdir(parents=True, exist_ok=True)

    def _run_load(self, task: Task) -> None:
        from triframe.workflows.jobs.loads import run_load

        ends = {(outcome.task, outcome.status) for outcome in self.report.outcomes}
        feeding = [t.name for t in self.tasks[: self.tasks.index(task)] if task.reads_from(t)]
        if failed := [name for name in feeding if (name, "failed") in ends]:
            cause = f"task {task.name}: it comes from task {failed[0]}, which has failed"
            outcome = task_failure(task, cause)
        elif any((name, "planned") in ends for name in feeding):
            outcome = _waiting(task)
        else:
            job_name = self.job.path.name if self.job.path else ""
            outcome = run_load(task, job_name, self._left_out, self.report)
        assert task.load
        labels = task.load.source_label, task.load.target_label or outcome.target
        outcome = replace(outcome, source=labels[0], target=labels[1])
        self._add(outcome, (self.tasks_done + 1) / len(self.tasks))

    def _add(self, outcome: Outcome, share: float) -> None:
        self.report.outcomes.append(outcome)
        self.under_way.pop(outcome.target, None)
        self.listen(outcome, share)

    def _lack_of_source(self, task: Task) -> InputError | None:
        """A task that reads a stopped one's target would take yesterday's data for today's."""
        place = f"task {task.name}" if task.name else None
        for earlier in self.without_source:
            if earlier.name != task.name and task.reads_from(earlier):
                cause = f"it comes from task {earlier.name}, whose source is missing"
                return InputError(cause, path=task.source, place=place)
        if not os.path.exists(task.source):  # noqa: PTH110 (its name may be too long)
            return InputError("there is no such file or folder", path=task.source, place=place)
        return None

    def _outcomes(self, conversions: list[Conversion], workers: Workers) -> Iterator[Outcome]:
        due = []
        for conversion in conversions:
            state = State(conversion)
            if reason := state.why_due():
                due.append(replace(conversion, reason=reason))
            else:
                yield state.unchanged()
        self.unfinished.update(str(conversion.target) for conversion in due)
        self.under_way.update({str(item.target): (item, _identity(item.target)) for item in due})
        # The largest go first, so that no worker is left alone with one at the end.
        due.sort(key=_size, reverse=True)
        for outcome in workers.run(due, self.started) if due else ():
            if outcome.status != "failed":
                self.unfinished.discard(outcome.target)
            yield outcome


def _waves(tasks: Sequence[Task]) -> Iterator[list[Task]]:
    """Tasks run side by side, up to one that reads what another writes. A load runs alone."""
    wave: list[Task] = []
    for task in tasks:
        if wave and (task.load or wave[0].load or any(map(task.reads_from, wave))):
            yield wave
            wave = []
        wave.append(task)
    yield wave


def _waiting(task: Task) -> Outcome:
    source, target, reason = str(task.source), str(task.target), "after an earlier task"
    return Outcome(source=source, target=target, status="planned", task=task.name, reason=reason)


def _identity(path: Path) -> str | None:
    """It changes when another file is renamed to this path."""
    try:
        status = path.stat()
    except OSError:
        return None
    return f"{status.st_ino}:{status.st_mtime_ns}"


def _size(conversion: Conversion) -> int:
    try:
        return conversion.source.stat().st_size
    except OSError:
        return 0


def _clear_leftovers(root: Path) -> None:
    for folder, folders, _ in os.walk(root):
        for path in (Path(folder, name) for name in folders):
            if is_staging_folder(path):
                clear_leftover(path)
        folders[:] = [name for name in folders if not name.startswith(".")]


@contextlib.contextmanager
def _naming(task: Task) -> Iterator[None]:
    try:
        yield
    except TriframeError as error:
        if task.name and not error.place:
            error.place = f"task {task.name}"
        raise
