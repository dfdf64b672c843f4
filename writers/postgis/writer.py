"""Puts layers into tables, within the target's transaction."""

from collections.abc import Sequence
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import OutputError, TriframeError, UsageError
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.modes import KEY, MODE, checked_mode
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Run, Writer
from triframe.pipeline.support.threads import Handover
from triframe.readers.postgis.catalogue import TABLES, Table, read_tables
from triframe.readers.postgis.database import Database, quoted
from triframe.readers.postgis.reader import PostgisReader
from triframe.writers.building.features import Features, Losses
from triframe.writers.building.names import Naming
from triframe.writers.postgis.constraints import carry_extras
from triframe.writers.postgis.existing_table import ExistingTable
from triframe.writers.postgis.new_table import LONGEST_NAME, NewTable

TABLE_NAMES = Naming(longest=LONGEST_NAME, case_matters=True)

_IDENTITY = "SELECT pg_postmaster_start_time(), current_database()"
# Whether anybody has given the table something that would be lost with it.
_IS_BUILT_ON = """
SELECT relacl IS NOT NULL OR relrowsecurity OR relkind = 'p' OR relispartition
    OR relowner::regrole::text <> quote_ident(current_user)
    OR EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND NOT tgisinternal)
    OR EXISTS (SELECT FROM pg_inherits WHERE c.oid IN (inhrelid, inhparent))
    OR EXISTS (SELECT FROM pg_depend WHERE refobjid = c.oid AND classid::regclass::text IN
        ('pg_rewrite', 'pg_policy', 'pg_publication_rel', 'pg_proc'))
FROM pg_class c WHERE oid = $1
"""


class PostgisWriter(Writer):
    format = "postgis"
    accepts = (MODE, KEY)

    def __init__(self, database: Database, options: Options) -> None:
        super().__init__(Path(), options)
        self._database, self._mode = database, checked_mode(options)
        if self._mode == "create" and options.overwrite:
            self._mode = "replace"
        self.tables: dict[str, NewTable | ExistingTable] = {}
        self._dropped: list[Table] = []
        self._losses = Losses()
        self._copying = Handover(self._copy)
        self.schema = target_schema(database)

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        database, self.run = self._database, run
        present = list(read_tables(database).values())
        for layer, (schema, name) in zip(layers, self._places(layers, run), strict=True):
            table = _existing(present, schema, name)
            if table:
                self._refuse_to_change(table, run)
            if table and (self._mode != "replace" or database.value(_IS_BUILT_ON, table.oid)):
                self.tables[layer.name] = ExistingTable(database, table, layer, self._mode, run)
                continue
            self._dropped += [table] if table else []
            name = table.name if table else name
            self.tables[layer.name] = NewTable(database, schema, name, layer, run)
        for schema in self._missing_schemas():
            if not database.value("SELECT has_database_privilege(current_database(), 'CREATE')"):
                raise OutputError(f"there is no schema '{schema}', and this role may not make it")

    def _places(self, layers: Sequence[Layer], run: Run) -> list[tuple[str, str]]:
        """Each layer's schema and table. One from another database keeps its own, unless told."""
        address = self._database.address
        if address.tables and len(address.tables) != len(layers):
            raise UsageError(
                f"the address names {len(address.tables)} tables for {len(layers)} layers",
                remedy="Choose a layer with --layer, or unite them with --step merge.",
            )
        origins = run.source.origins() if isinstance(run.source, PostgisReader) else {}
        schemas, wanted = [], []
        for index, layer in enumerate(layers):
            schema, name = self.schema, layer.name
            origin = origins[name].table if name in origins else None
            if address.tables:
                name = address.tables[index]
                if "." in name and not address.schemas and not name.startswith('"'):
                    schema, name = name.split(".", 1)
                name = name.strip('"')
            elif origin and not address.schemas:
                schema, name = origin.schema, name.removeprefix(f"{origin.schema}.")
            schemas.append(schema)
            wanted.append(name)
        places = list(zip(schemas, wanted, strict=True))
        for schema in set(schemas):
            own = [index for index, other in enumerate(schemas) if other == schema]
            for index, name in zip(own, TABLE_NAMES.fit([wanted[i] for i in own]), strict=True):
                places[index] = schema, name
                if name != wanted[index]:
                    message = f"it is written as {name}"
                    run.findings.add("layer-renamed", message, layer=layers[index].name)
        return places

    def _refuse_to_change(self, table: Table, run: Run) -> None:
        place = f"table {table.label}"
        for reader in (part for part in run.source.parts() if isinstance(part, PostgisReader)):
            is_same = reader.database.rows(_IDENTITY) == self._database.rows(_IDENTITY)
            if is_same and any(c.table and c.table.oid == table.oid for c in reader.chosen):
                remedy = "Name another schema, or convert it in place with triframe migrate."
                raise OutputError("it is the source itself", place=place, remedy=remedy)
        if self._mode == "create":
            remedy = "Say what is to happen with --mode replace, append or upsert."
            raise OutputError("it exists already", place=place, remedy=remedy)
        if self._mode == "replace" and table.kind not in TABLES:
            raise OutputError("it is no table, and so cannot be replaced", place=place)
        if any(isinstance(t, ExistingTable) and t.table is table for t in self.tables.values()):
            raise OutputError(
                "two layers would go into it", place=place, remedy="Use --step merge."
            )

    def _missing_schemas(self) -> list[str]:
        wanted = {table.schema for table in self.tables.values() if isinstance(table, NewTable)}
        known = {row[0] for row in self._database.rows("SELECT nspname FROM pg_namespace")}
        return sorted(wanted - known)

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        database = self._database
        for schema in self._missing_schemas():
            database.execute(f"CREATE SCHEMA {quoted(schema)}")
        if self._dropped:
            remedy = "Use --mode upsert, which keeps what refers to the table."
            with database.errors(remedy=remedy):
                tables = ", ".join(table.sql for table in self._dropped)
                database.connection.execute(f"DROP TABLE {tables}")
        for table in self.tables.values():
            table.create()
        # That thread mostly waits for the server, so it is given the attributes ready read.
        if run.options.cores > 1:
            self._copying.start_thread()

    def write(self, batch: Batch, run: Run) -> None:
        if len(batch):
            self._copying.send(Features.of(batch))

    def close(self) -> None:
        with suppress(TriframeError):  # without `finish`, another error is on its way
            self._copying.wait()

    def _copy(self, features: Features) -> None:
        self.tables[features.layer].write(features, self.run, self._losses)

    def finish(self, run: Run) -> None:
        self._copying.wait()
        database = self._database
        new = {name: table for name, table in self.tables.items() if isinstance(table, NewTable)}
        old = [table for table in self.tables.values() if isinstance(table, ExistingTable)]
        if old and self._mode != "append":
            listed = ", ".join(table.sql for table in old)
            # Never by DELETE, which might cascade into other tables.
            emptying = f"TRUNCATE {listed}"
            locking = f"LOCK TABLE {listed} IN SHARE ROW EXCLUSIVE MODE"
            with database.errors(remedy="Use --mode upsert, which keeps what refers to the table."):
                database.connection.execute(emptying if self._mode == "replace" else locking)
        database.execute("SET CONSTRAINTS ALL DEFERRED")
        for made in new.values():
            made.finish(run)
        for table in self._parents_first(old):
            table.finish(run)
        database.execute("SET CONSTRAINTS ALL IMMEDIATE")
        carry_extras(database, new, run.extras)
        # An existing table keeps its own definition, and so lacks nothing.
        names = {table.layer.name for table in old}
        run.extras.carried(extra for extra in run.extras if extra.layer in names)
        self._losses.report(run.findings)
        if self._mode == "upsert":
            added, updated = (sum(getattr(t, name) for t in old) for name in ("added", "updated"))
            added += sum(table.count for table in new.values())
            run.details["rows"] = f"{added} added, {updated} updated"

    def _parents_first(self, tables: list[ExistingTable]) -> list[ExistingTable]:
        by_oid = {table.table.oid: table for table in tables}
        graph: dict[int, list[int]] = {oid: [] for oid in by_oid}
        query = "SELECT conrelid, confrelid FROM pg_constraint WHERE conrelid <> confrelid"
        for child, parent in self._database.rows(f"{query} AND contype = 'f'"):
            if child in by_oid and parent in by_oid:
                graph[child].append(parent)
        try:
            return [by_oid[oid] for oid in TopologicalSorter(graph).static_order()]
        except CycleError:
            return tables


def target_schema(database: Database) -> str:
    address = database.address
    if not address.schemas:
        return str(database.value("SELECT current_schema()") or "public")
    name = address.schemas[0].strip('"')
    query = (
        "SELECT nspname FROM pg_namespace WHERE lower(nspname) = lower($1) ORDER BY nspname <> $1"
    )
    return str(database.value(query, name) or TABLE_NAMES.fit([name])[0])


def _existing(tables: list[Table], schema: str, name: str) -> Table | None:
    """Letter case counts only where two tables differ by it."""
    alike = [t for t in tables if t.schema == schema and t.name.casefold() == name.casefold()]
    exact = [table for table in alike if table.name == name]
    return exact[0] if exact else alike[0] if len(alike) == 1 else None
