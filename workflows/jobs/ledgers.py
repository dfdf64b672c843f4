"""What jobs have loaded into a database or a GeoPackage, noted in that target itself.

A note is committed with the rows that it stands for, so no crash can leave one without the other.
"""

import sqlite3
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.options import Options
from triframe.pipeline.stages import DataSetReader, Need
from triframe.pipeline.targets import Choice, FileTarget, Target
from triframe.readers.postgis.database import quoted
from triframe.writers.postgis.target import PostgisTarget

LEDGER = "triframe_deliveries"
LEDGER_VERSION = 1


class Receipt(NamedTuple):
    """One source has gone into one table."""

    task: str
    source: str
    content: str
    """A digest of the source's data."""
    recipe: str
    """A digest of the options."""
    target_table: str
    loaded_at: str
    had_features: int
    version: int = LEDGER_VERSION


_COLUMNS = ", ".join(Receipt._fields)
_DEFINITION = ", ".join(
    f"{name} {'text' if kind is str else 'integer'}"
    for name, kind in Receipt.__annotations__.items()
)


class Ledger(ABC):
    target: Target
    name = LEDGER

    def receipts(self) -> list[Receipt]:
        if not self.has_table(self.name):
            return []
        found = [Receipt(*row) for row in self._rows(f"SELECT {_COLUMNS} FROM {self.name}")]
        if any(receipt.version > LEDGER_VERSION for receipt in found):
            cause = f"a later triframe has written its table {LEDGER}"
            raise OutputError(cause, path=self.target.label, remedy="Update triframe.")
        return sorted(found)

    def stands(self, receipt: Receipt) -> bool:
        """Whether its table may still hold what was loaded: it is there, and was not emptied."""
        if not self.has_table(receipt.target_table):
            return False
        return not receipt.had_features or self.has_rows(receipt.target_table)

    def has_rows(self, table: str) -> bool:
        return bool(self._rows(f"SELECT 1 FROM {table} LIMIT 1"))

    def note(self, new: Sequence[Receipt], lapsed: Sequence[Receipt]) -> None:
        if not self.has_table(self.name):
            self._run(f"CREATE TABLE {self.name} ({_DEFINITION})")
        for receipt in lapsed:
            self._run(
                f"DELETE FROM {self.name} WHERE task = $1 AND content = $2 AND target_table = $3",
                *(receipt.task, receipt.content, receipt.target_table),
            )
        places = ", ".join(f"${number + 1}" for number in range(len(Receipt._fields)))
        for receipt in new:
            self._run(f"INSERT INTO {self.name} ({_COLUMNS}) VALUES ({places})", *receipt)

    @contextmanager
    def within(self, staged: Path) -> Iterator[None]:
        """Work on the target as it is about to be published."""
        yield

    @abstractmethod
    def written_tables(self) -> list[str]:
        """The tables of the conversion that is under way, as SQL names them."""

    @abstractmethod
    def has_table(self, name: str) -> bool:
        """A name from a receipt counts only if it equals one that the catalogue gives."""

    @abstractmethod
    def _rows(self, query: str) -> list[Any]: ...

    @abstractmethod
    def _run(self, statement: str, *values: Any) -> None: ...


class DatabaseLedger(Ledger):
    """It holds a lock until the commit, so that two runs of a job take turns."""

    target: PostgisTarget

    def __init__(self, target: PostgisTarget) -> None:
        from triframe.writers.postgis.writer import target_schema

        self.target, self._database = target, target.database
        self._schema = target_schema(self._database)
        self.name = quoted(self._schema, LEDGER)
        self._database.execute("SELECT pg_advisory_xact_lock(hashtext($1))", self.name)
        rows = self._database.rows(
            "SELECT nspname, relname FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace "
            "WHERE relkind IN ('r', 'p', 'v', 'f')"
        )
        self.tables_before = {quoted(*row) for row in rows}

    @contextmanager
    def within(self, staged: Path) -> Iterator[None]:
        if not self._database.value("SELECT to_regnamespace($1)::text", quoted(self._schema)):
            self._database.execute(f"CREATE SCHEMA {quoted(self._schema)}")
        yield

    def written_tables(self) -> list[str]:
        return [table.sql for table in self.target.writer.tables.values()]

    def has_table(self, name: str) -> bool:
        return name in self.tables_before

    def _rows(self, query: str) -> list[Any]:
        return self._database.rows(query)

    def _run(self, statement: str, *values: Any) -> None:
        self._database.execute(statement, *values)


class _UpdatedFile(FileTarget):
    def choose(self, reader: DataSetReader, needs: Need, options: Options) -> Choice:
        choice = super().choose(reader, needs, options)
        self.updater: Any = choice.writer
        return choice


class GeoPackageLedger(Ledger):
    target: _UpdatedFile

    def __init__(self, path: Path) -> None:
        self.target, self._path = _UpdatedFile(path), path
        self._connection: sqlite3.Connection | None = None

    @contextmanager
    def within(self, staged: Path) -> Iterator[None]:
        with closing(sqlite3.connect(staged)) as self._connection, self._connection:
            yield
        self._connection = None

    def written_tables(self) -> list[str]:
        return [quoted(name.lower()) for name in self.target.updater.table_names]

    def has_table(self, name: str) -> bool:
        if self._connection is None and not self._path.is_file():
            return False
        names = [row[0].lower() for row in self._rows("SELECT name FROM sqlite_master")]
        return name in (*map(quoted, names), *({LEDGER} & set(names)))

    def _rows(self, query: str) -> list[Any]:
        from triframe.readers.geopackage.database import Database

        if self._connection:
            return self._connection.execute(query).fetchall()
        with closing(Database(self._path)) as database:
            return database.connection.execute(query).fetchall()

    def _run(self, statement: str, *values: Any) -> None:
        assert self._connection
        self._connection.execute(statement, {str(n): v for n, v in enumerate(values, 1)})
