"""One migration, from its locks to its commit."""

import time
from collections.abc import Sequence
from contextlib import ExitStack, closing

from triframe.pipeline.error_context import error_context
from triframe.pipeline.flow import Flow
from triframe.pipeline.guards import refuse_on_findings, report_idle_options
from triframe.pipeline.model.errors import FindingsError, OutputError, TriframeError
from triframe.pipeline.options import Options
from triframe.pipeline.plan import arrange_steps
from triframe.pipeline.report import Report, report_of
from triframe.pipeline.runner import Progress
from triframe.pipeline.stages import Run
from triframe.readers.postgis.address import Address
from triframe.readers.postgis.database import Database
from triframe.workflows.migration import locks, obstacles
from triframe.workflows.migration.ili2db import follow_ili2db
from triframe.workflows.migration.layers import MigrationReader
from triframe.workflows.migration.leftovers import Leftovers
from triframe.workflows.migration.mentions import srid_arguments
from triframe.workflows.migration.moving import Mover, changed_columns
from triframe.workflows.migration.rebuilding import Rebuilding
from triframe.workflows.migration.scope import OBSTACLE, Scope
from triframe.workflows.migration.selection import Selection, field_steps
from triframe.workflows.migration.srid_text import SridChange
from triframe.workflows.migration.stale import report_stale_columns
from triframe.workflows.wording import counted


def run_migration(
    address: Address, schemas: Sequence[str], options: Options, patience: float, progress: Progress
) -> Report:
    """`patience` is how many seconds it waits for its locks."""
    started = time.perf_counter()
    flow = Flow(arrange_steps(options))
    field_steps(flow.steps)
    # A real run holds its tables alone, and must see what was committed while it waited for them.
    mode = f"ISOLATION LEVEL {'REPEATABLE READ' if options.dry_run else 'READ COMMITTED'}"
    label = address.label
    with error_context(label, label), closing(Database(address, OutputError, mode)) as database:
        migration = _Migration(database, schemas, flow, options, progress)
        try:
            with closing(migration.run.rejects):
                migration.work(patience)
        except TriframeError as error:
            error.remedy = " ".join(filter(None, [error.remedy, "The database is as it was."]))
            raise
        if not options.dry_run:
            database.commit()
    return report_of(
        migration.run,
        source=label,
        target=label,
        target_format="postgis",
        outputs=[] if options.dry_run else [label],
        seconds=time.perf_counter() - started,
    )


class _Migration:
    def __init__(
        self,
        database: Database,
        schemas: Sequence[str],
        flow: Flow,
        options: Options,
        progress: Progress,
    ) -> None:
        self._database, self._flow, self._is_dry = database, flow, options.dry_run
        self._scope = Scope(database, schemas)
        self._reader = MigrationReader(self._scope, options)
        self.run = Run(self._reader, options, findings=self._scope.findings, progress=progress)

    def work(self, patience: float) -> None:
        scope, run = self._scope, self.run
        self._lock(patience)
        with ExitStack() as changes:
            if not self._is_dry:
                changes.enter_context(locks.without_event_triggers(scope))
            with locks.all_rows_visible(scope):
                self._plan()
                if self._is_dry:
                    self._rehearse()
                else:
                    self._change()
                self._flow.finish(run)
                if (
                    self._mover.extent.box
                    and self._selection.route.source != self._selection.route.target
                ):
                    report_stale_columns(scope, self._rebuilding, self._mover.extent.box)
                follow_ili2db(scope, self._selection, run)
            if not self._is_dry:
                self._rebuilding.refresh()
                self._selection.record()
        refuse_on_findings(run)

    def _lock(self, patience: float) -> None:
        scope, database = self._scope, self._database
        # So that the server gives up its locks soon, if we are killed during a long statement.
        database.attempt("SET LOCAL client_connection_check_interval = 1000")
        database.execute("SET LOCAL check_function_bodies = off; SET LOCAL default_tablespace = ''")
        path = "concat_ws(', ', nullif(current_setting('search_path'), '\"\"'), $1::text)"
        database.execute(f"SELECT set_config('search_path', {path}, true)", database.gis)
        wanted = {
            name.casefold() for s in field_steps(self._flow.steps) for name in s.fields_in_place()
        }
        tables = [
            table
            for table in scope.tables
            if any(c.base == "geometry" or c.name.casefold() in wanted for c in table.columns)
        ]
        query = "SELECT t FROM unnest($1::oid[]) t WHERE NOT has_table_privilege(t, $2)"
        right = "SELECT" if self._is_dry else "UPDATE"
        barred = [row[0] for row in database.rows(query, [t.oid for t in tables], right)]
        obstacles.check_owners(scope, obstacles.owners_of(scope, barred))
        self._stop_at_obstacles()
        locks.lock(scope, tables, patience, dry_run=self._is_dry)
        scope.read()

    def _plan(self) -> None:
        scope, run = self._scope, self.run
        selection = self._selection = Selection(scope, self._reader, self._flow.steps, run)
        report_idle_options(run, [self._reader], ())
        self._flow.plan(run)
        route = selection.route
        move = route.transformation.forward_or_shift if selection.has_geometries else None
        self._srids = SridChange(selection.srids, route.source, move, srid_arguments(scope))
        tables = selection.by_table()
        columns = [(t, column) for t, parts in tables.items() for column in changed_columns(parts)]
        moving = {key for table, column in columns for key in scope.keys(table, column)}
        rebuilding = self._rebuilding = Rebuilding(scope, self._srids, moving)
        self._mover = Mover(scope, selection, self._srids, self._flow, run)
        obstacles.check_rights(scope, rebuilding)
        obstacles.check_tables(scope, rebuilding)
        if selection.has_geometries:
            Leftovers(scope, self._srids, rebuilding).report()
        run.details["changed_in_place"] = (
            f"{counted(len(columns), 'column')} of {counted(len(tables), 'table')}"
        )
        run.details["made_anew"] = rebuilding.summary or "nothing"
        if self._is_dry:
            run.details["plan"] = [
                *(f"move {table.label}.{column.name}: {column.type}" for table, column in columns),
                *(
                    f"make anew {rebuilding.names[key]}"
                    + (", with the new SRID" if key in rebuilding.relabelled else "")
                    for key in rebuilding.definitions
                ),
            ]

    def _stop_at_obstacles(self) -> None:
        findings = self.run.findings
        if count := findings.counts[OBSTACLE]:
            error = FindingsError(f"it cannot be migrated, for {counted(count, 'obstacle')}")
            error.findings, error.finding_counts = list(findings), dict(findings.counts)
            raise error

    def _rehearse(self) -> None:
        """All values are computed and checked, and no table of the database is touched."""
        is_whole = True
        for table, parts in self._selection.by_table().items():
            try:
                with self._database.savepoint():
                    self._mover.stage(table, parts)
            except TriframeError as error:
                if self._database.connection.broken:
                    raise
                error.path, is_whole = None, False
                self._scope.obstacle(str(error).replace("\n", ". "))
        if is_whole:
            obstacles.rehearse_checks(self._scope, self._rebuilding, self._mover, self._srids)

    def _change(self) -> None:
        self._stop_at_obstacles()
        refuse_on_findings(self.run)
        self._rebuilding.take_down()
        for table, parts in self._selection.by_table().items():
            self._mover.stage(table, parts)
            self._mover.rewrite(table, parts)
        self._rebuilding.put_up()
        self.run.details["verified"] = counted(self._mover.verify(), "row")
