"""Tasks that put all their sources into one target, or whose source or target is a database."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from triframe.pipeline.combining import SeveralSources
from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.errors import InputError, OutputError, TriframeError, UsageError
from triframe.pipeline.modes import MODE, checked_mode
from triframe.pipeline.options import all_options
from triframe.pipeline.report import result_of, to_jsonable
from triframe.pipeline.runner import run_conversion
from triframe.pipeline.sources import FileSource, Source, source_of
from triframe.pipeline.stages import Run
from triframe.pipeline.staging import Staging
from triframe.pipeline.support.plugins import own_version
from triframe.pipeline.targets import target_of
from triframe.workflows.jobs.checksums import checksums, digest, files_of, look
from triframe.workflows.jobs.conversion import Conversion
from triframe.workflows.jobs.discovery import files_in
from triframe.workflows.jobs.execution import FINDINGS_PER_CODE, SAMPLED_POINTS, execute
from triframe.workflows.jobs.ledgers import DatabaseLedger, GeoPackageLedger, Ledger, Receipt
from triframe.workflows.jobs.outcome import JobReport, Outcome, is_stop, now
from triframe.workflows.jobs.plan import plan_tasks
from triframe.workflows.jobs.state import State
from triframe.workflows.jobs.task import Load, Task, map_paths, named_files
from triframe.writers.postgis.target import PostgisTarget


class _Delivery(NamedTuple):
    source: Source
    content: str


def run_load(
    task: Task, job_name: str, left_out: Callable[[Task], set[Path]], report: JobReport
) -> Outcome:
    """It is one conversion, in this process. A failure is an outcome like any other."""
    assert task.load
    named = tuple(named_files(task.options))
    conversion = Conversion(
        task=task.name,
        source=task.source,
        target=task.target,
        root=task.root,
        options=task.options,
        files=named,
        contents=named,
        labels=(task.load.source_label, task.load.target_label or str(task.target)),
    )
    try:
        with ExitStack() as cleanup, error_context(None, conversion.labels[1]):
            sources = [cleanup.enter_context(closing(s)) for s in _sources(task, left_out, report)]
            files = [files_in(s.path) for s in sources if isinstance(s, FileSource)]
            members = tuple(path for each in files for path in each.members)
            conversion = replace(
                conversion,
                members=members,
                files=(*members, *named),
                contents=(*(path for each in files for path in each.contents), *named),
            )
            if task.load.target is None and task.options[MODE] == "create":
                return _into_file(conversion, task.load, sources)
            ledger = _ledger_of(task, task.load, cleanup)
            return _Loading(conversion, f"{job_name}: {task.name}", sources, ledger).run(task.load)
    except Exception as error:
        if is_stop(error):
            raise KeyboardInterrupt from error
        trace = None if isinstance(error, TriframeError) else traceback.format_exc()
        return conversion.failure(error, trace=trace)


def _sources(
    task: Task, left_out: Callable[[Task], set[Path]], report: JobReport
) -> Iterator[Source]:
    """One source that is missing fails them all, or a part would pass for the whole."""
    assert task.load
    seen: set[Path] = set()
    for given in task.load.sources:
        if isinstance(given, str):
            yield source_of(given)
            continue
        if not given.source.exists():
            raise InputError("there is no such file or folder", path=given.source)
        options = replace(task.options, dry_run=True)
        looking = replace(given, options=options, others="list", target=task.root / "(planned)")
        plan = plan_tasks([looking], lambda _: left_out(task) | {task.target.resolve()}, ())
        if plan.failures:
            raise InputError(plan.failures[0].cause, path=plan.failures[0].source)
        plan.note_in(report)
        paths = sorted(c.source for c in plan.conversions if c.kind != "project")
        yield from (FileSource(path) for path in paths if path not in seen)
        seen.update(paths)


def _united(load: Load, sources: Sequence[Source], skipped: Sequence[Source] = ()) -> Source:
    """A pattern gives the same fields, whether it matches one source today or many."""
    if not sources:
        raise InputError("none of its sources is left to load")
    is_pattern = any(isinstance(part, Task) and part.pattern for part in load.sources)
    return SeveralSources(sources, skipped) if is_pattern or len(sources) > 1 else sources[0]


def _into_file(conversion: Conversion, load: Load, sources: list[Source]) -> Outcome:
    """A file that is made whole is kept up to date as any other, by the run state."""
    addresses = [s for s in sources if not isinstance(s, FileSource)]
    state = [(s.label, s.fingerprint(conversion.options)) for s in addresses]
    conversion = replace(conversion, united=_united(load, sources), folder_digest=digest(state))
    if not conversion.options.dry_run:
        Staging(conversion.target).recover()
    earlier = State(conversion)
    reason = earlier.why_due()
    if reason == "the data that goes with it changed":
        reason = "the database changed"
    return execute(replace(conversion, reason=reason)) if reason else earlier.unchanged()


def _ledger_of(task: Task, load: Load, cleanup: ExitStack) -> Ledger:
    if load.target is None:
        if task.target.suffix.lower() != ".gpkg":
            raise UsageError(f"mode {task.options[MODE]} {MODE.hint}", path=task.target)
        if not task.options.dry_run:
            Staging(task.target).recover()
        return GeoPackageLedger(task.target)
    target = cleanup.enter_context(closing(target_of(load.target)))
    if not isinstance(target, PostgisTarget):
        raise UsageError("a job cannot tell what it has loaded into this", path=target.label)
    return DatabaseLedger(target)


class _Loading:
    """To append, each source counts by itself. In the other modes, they count together."""

    def __init__(
        self, conversion: Conversion, task: str, sources: list[Source], ledger: Ledger
    ) -> None:
        self._conversion, self._task, self._ledger = conversion, task, ledger
        self._options, self._mode = conversion.options, checked_mode(conversion.options)
        self._deliveries = [_Delivery(source, self._content(source)) for source in sources]
        self._recipe = self._digest_of_options()
        self._receipts = ledger.receipts()
        tables = {(r.target_table, r.had_features): r for r in self._receipts}
        gone = {key for key, receipt in tables.items() if not ledger.stands(receipt)}
        self._void = [r for r in self._receipts if (r.target_table, r.had_features) in gone]

    def _content(self, source: Source) -> str:
        """A delivery that was renamed or moved is still the same."""
        if not isinstance(source, FileSource):
            return source.fingerprint(self._options)
        files = files_of(files_in(source.path).contents)
        return digest(sorted(look(path).sha256 for path in files))

    def _digest_of_options(self) -> str:
        options = self._options.changed().items()
        values = {name: value for name, value in options if all_options()[name].affects_result}
        values = map_paths(values, lambda path: sorted(checksums([path]).values()))
        target = self._ledger.target
        tables = target.address.tables if isinstance(target, PostgisTarget) else ()
        # A new version is a reason to load again, but none to append again.
        version = None if self._mode == "append" else own_version()
        return digest([to_jsonable(values), tables, version])

    def run(self, load: Load) -> Outcome:
        conversion, options = self._conversion, self._options
        self._due, reason = self._to_append() if self._mode == "append" else self._to_renew()
        inputs = checksums(conversion.contents)
        if not self._due:
            return conversion.outcome("unchanged", inputs=inputs)
        if self._mode == "create" and self._own:  # as a job replaces its own files
            options = replace(options, overwrite=True)
        skipped = [d.source for d in self._deliveries if d not in self._due]
        source = _united(load, [delivery.source for delivery in self._deliveries], skipped)
        report = run_conversion(source, self._ledger.target, options, before_publishing=self._note)
        result = result_of(report, findings_per_code=FINDINGS_PER_CODE, points=SAMPLED_POINTS)
        return replace(conversion, reason=reason).outcome(
            "planned" if options.dry_run else "converted",
            inputs=inputs | checksums(map(Path, report.inputs)),
            outputs=checksums(map(Path, report.outputs)),
            result=result,
        )

    @property
    def _own(self) -> list[Receipt]:
        """A task is known again by its name, and one that appends also by its options."""
        return [
            receipt
            for receipt in self._receipts
            if receipt.task == self._task
            or (self._mode == "append" and receipt.recipe == self._recipe)
        ]

    def _to_append(self) -> tuple[list[_Delivery], str]:
        loaded = {receipt.content for receipt in self._own if receipt not in self._void}
        firsts = {each.content: each for each in reversed(self._deliveries)}
        due = [each for each in self._deliveries if each.content not in loaded]
        due = [each for each in due if firsts[each.content] is each]
        return due, f"{len(due)} of {len(self._deliveries)} sources are new"

    def _to_renew(self) -> tuple[list[_Delivery], str]:
        own, every = self._own, self._deliveries
        if not own:
            return every, "new"
        if {receipt.recipe for receipt in own} != {self._recipe}:
            return every, "the options or triframe's version changed"
        if {receipt.content for receipt in own} != {delivery.content for delivery in every}:
            return every, "the sources changed"
        if any(receipt in self._void for receipt in own):
            return every, "a table was dropped or emptied"
        return [], ""

    def _note(self, staged: Path, run: Run) -> None:
        ledger, tables = self._ledger, self._ledger.written_tables()
        for source, content in self._due:
            if isinstance(source, FileSource) and self._content(source) != content:
                raise InputError("it changed meanwhile", path=source.label, remedy="Run again.")
        if isinstance(ledger, DatabaseLedger) and self._mode == "create":
            foreign = ledger.tables_before - {receipt.target_table for receipt in self._own}
            if not self._options.overwrite and (taken := foreign.intersection(tables)):
                raise OutputError(f"{min(taken)} exists already, and is not this task's")
        with ledger.within(staged):
            if ledger.receipts() != self._receipts:
                raise OutputError("another run has loaded into it meanwhile", remedy="Run again.")
            new = []
            for table in tables:
                facts = (self._recipe, table, now(), int(ledger.has_rows(table)))
                new += [
                    Receipt(self._task, str(s.label), content, *facts) for s, content in self._due
                ]
            ledger.note(new, self._lapsed(tables))

    def _lapsed(self, tables: list[str]) -> list[Receipt]:
        """The receipts for what the target no longer holds, or holds anew."""
        if self._mode == "append":
            return self._void
        replaced = tables if self._mode != "upsert" else []
        return [*self._own, *self._void, *(r for r in self._receipts if r.target_table in replaced)]
