"""What a migration covers, and what stands in its way."""

from collections.abc import Iterator, Sequence

from triframe.pipeline.model.findings import Findings
from triframe.readers.postgis.catalogue import (
    TABLES,
    Column,
    Table,
    children_of,
    read_tables,
    schemas_named,
)
from triframe.readers.postgis.database import Database
from triframe.workflows.migration.definitions import Key

OBSTACLE = "migration-obstacle"
REJECTS_TABLE, RECORD_TABLE = "triframe_rejected", "triframe_migrations"


class Scope:
    """The chosen schemas of a database. A topology's own schema is never among them."""

    def __init__(self, database: Database, schemas: Sequence[str]) -> None:
        self.database, self.findings = database, Findings()
        self._schemas = schemas_named(database, schemas)
        self.topologies = []
        if database.value("SELECT count(*) FROM pg_extension WHERE extname = 'postgis_topology'"):
            self.topologies = database.rows("SELECT name, srid FROM topology.topology")
        self.read()

    def read(self) -> None:
        self.relations = read_tables(self.database)
        self._children = children_of(self.relations)

    def covers(self, schema: str) -> bool:
        return self.names(schema) and all(schema != name for name, _ in self.topologies)

    def names(self, schema: str) -> bool:
        return not self._schemas or schema in self._schemas

    @property
    def tables(self) -> list[Table]:
        """Parents come before their children."""
        found = (
            table
            for table in self.relations.values()
            if table.kind in TABLES and self.covers(table.schema)
        )
        ours = (REJECTS_TABLE, RECORD_TABLE)
        return sorted((table for table in found if table.name not in ours), key=self.depth)

    def depth(self, table: Table) -> int:
        parents = (self.relations[oid] for oid in table.parents if oid in self.relations)
        return max((self.depth(parent) + 1 for parent in parents), default=0)

    def family(self, table: Table) -> list[Table]:
        """The table with all its partitions and heirs."""
        below = (each for child in self._children.get(table.oid, ()) for each in self.family(child))
        return list(dict.fromkeys([table, *below]))

    def keys(self, table: Table, column: Column) -> Iterator[Key]:
        """The column in each table of the family."""
        for member in self.family(table):
            yield Key("pg_class", member.oid, member.column(column.name).number)

    def column_of(self, key: Key) -> tuple[Table, Column]:
        table = self.relations[key.oid]
        return table, next(column for column in table.columns if column.number == key.column)

    def collation(self, table: Table, column: Column) -> str:
        """The clause that keeps a column's collation when its type is stated anew."""
        name = self.database.value(
            "SELECT format('%s.%I', collnamespace::regnamespace, collname) FROM pg_attribute "
            "JOIN pg_collation c ON c.oid = attcollation WHERE attrelid = $1 AND attnum = $2",
            *(table.oid, column.number),
        )
        return f" COLLATE {name}" if name else ""

    def describe(self, key: Key) -> str:
        query = "SELECT pg_describe_object($1::text::regclass, $2, $3)"
        with self.database.qualified_names():
            return str(self.database.value(query, *key))

    def obstacle(self, message: str, table: Table | None = None) -> None:
        self.findings.add(OBSTACLE, message, layer=table.label if table else None)


def own_columns(table: Table) -> list[Column]:
    """An inherited column is changed through the table that first has it."""
    return [column for column in table.columns if not column.inherited]
