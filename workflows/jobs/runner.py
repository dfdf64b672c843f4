"""Runs a job: checks it, holds its targets, and hands what has changed to workers."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from triframe.pipeline.error_context import error_context
from triframe.pipeline.held_folder import HeldFolder
from triframe.pipeline.model.errors import TriframeError, UsageError
from triframe.pipeline.options import Options
from triframe.pipeline.staging import Staging, clear_leftover, is_staging_folder
from triframe.workflows.jobs.cluster import Cluster, check_scheduler
from triframe.workflows.jobs.conversion import Conversion
from triframe.workflows.jobs.outcome import JobReport, Outcome
from triframe.workflows.jobs.plan import plan_tasks
from triframe.workflows.jobs.pool import Pool, ThisProcess, can_start_workers
from triframe.workflows.jobs.state import STATE_FOLDER, State
from triframe.workflows.jobs.task import (
    Job,
    Task,
    absolute,
    anchored,
    check_task,
    checked_format,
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
    )
    return Job(tasks=(task,), jobs=options.jobs, scheduler=scheduler, dry_run=options.dry_run)


def run_job(job: Job, report: JobReport, listen: Listener = lambda outcome, share: None) -> None:
    """Fill `report`, which stays valid if an error or a signal ends the run early."""
    try:
        _JobRun(job, report, listen).run()
    finally:
        indices = {task.name: index for index, task in enumerate(job.tasks)}
        report.outcomes.sort(key=lambda done: (indices[done.task], done.source, done.target))
        used = {path for outcome in report.outcomes for path in (outcome.source, *outcome.inputs)}
        report.unrecognised = sorted(set(report.unrecognised) - used)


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
    def __init__(self, job: Job, report: JobReport, listen: Listener) -> None:
        self.job, self.report, self.listen = job, report, listen
        self.tasks = [
            replace(task, options=replace(task.options, dry_run=job.dry_run)) for task in job.tasks
        ]
        self.planned: list[Conversion] = []
        self.unfinished: set[str] = set()
        self.tasks_done = 0

    def run(self) -> None:
        for index, task in enumerate(self.tasks):
            with _naming(task):
                check_task(task, source_comes_later=any(map(task.reads_from, self.tasks[:index])))
        workers = workers_for(self.job)
        with ExitStack() as cleanup:
            if not self.job.dry_run:
                self._hold_targets(cleanup)
                cleanup.callback(self._clear_unfinished)
            cleanup.enter_context(closing(workers))
            for tasks in _waves(self.tasks):
                self._run_wave(tasks, workers)
                self.tasks_done += len(tasks)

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
            if task.pattern is None:
                with error_context(None, task.target):
                    Staging(task.target).recover()

    def _clear_unfinished(self) -> None:
        """A worker that died could not clear up after itself."""
        for target in self.unfinished:
            with contextlib.suppress(OSError):
                Staging(Path(target)).recover()

    def _left_out(self, task: Task) -> set[Path]:
        """What the job itself writes is no source, unless a later task asks for it."""
        earlier = self.tasks[: self.tasks.index(task)]
        wanted = [other for other in earlier if task.reads_from(other)]
        targets = [other.target for other in self.tasks if other not in wanted]
        own = (self.job.path, self.job.log, *self.job.reports, *targets)
        return {path.resolve() for path in own if path}

    def _run_wave(self, tasks: Sequence[Task], workers: Workers) -> None:
        # A dry run cannot look into what an earlier task has yet to write.
        names = {outcome.task for outcome in self.report.outcomes if outcome.status == "planned"}
        pending = [task for task in self.tasks if task.name in names]
        waiting = [task for task in tasks if any(map(task.reads_from, pending))]
        plan = plan_tasks([t for t in tasks if t not in waiting], self._left_out, self.planned)
        self.planned += plan.conversions
        self.report.unrecognised += plan.unrecognised
        total = len(waiting) + len(plan.failures) + len(plan.conversions)
        outcomes = self._outcomes(
            [*map(_waiting, waiting), *plan.failures], plan.conversions, workers
        )
        for done, outcome in enumerate(outcomes, 1):
            self.report.outcomes.append(outcome)
            self.listen(outcome, (self.tasks_done + len(tasks) * done / total) / len(self.tasks))

    def _outcomes(
        self, settled: list[Outcome], conversions: list[Conversion], workers: Workers
    ) -> Iterator[Outcome]:
        yield from settled
        due = []
        for conversion in conversions:
            state = State(conversion)
            if reason := state.why_due():
                due.append(replace(conversion, reason=reason))
            else:
                yield state.unchanged()
        self.unfinished.update(str(conversion.target) for conversion in due)
        # The largest go first, so that no worker is left alone with one at the end.
        for outcome in workers.run(sorted(due, key=_size, reverse=True)) if due else ():
            if outcome.status != "failed":
                self.unfinished.discard(outcome.target)
            yield outcome


def _waves(tasks: Sequence[Task]) -> Iterator[list[Task]]:
    """Tasks run side by side, up to one that reads what another writes."""
    wave: list[Task] = []
    for task in tasks:
        if any(map(task.reads_from, wave)):
            yield wave
            wave = []
        wave.append(task)
    yield wave


def _waiting(task: Task) -> Outcome:
    source, target, reason = str(task.source), str(task.target), "after an earlier task"
    return Outcome(source=source, target=target, status="planned", task=task.name, reason=reason)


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
