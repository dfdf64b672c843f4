"""Opens a GeoPackage without changing it, and without running its views or triggers."""

import shutil
import sqlite3
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.text import decode_unmarked
from triframe.readers.geopackage.functions import offer_functions, offer_stand_ins

SIDECARS = ("-wal", "-shm", "-journal")
# What SQLite's check lists, but loses no data. We rebuild the R-trees anyway.
_HARMLESS = (
    "ok",
    "*** in database",
    "In RTree",
    "NULL value in",
    "NUMERIC value in",
    "TEXT value in",
)


def quoted(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


def has_table(connection: sqlite3.Connection, name: str) -> bool:
    """Views do not count: one could pose as a system table."""
    query = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = ? COLLATE NOCASE"
    return connection.execute(query, (name,)).fetchone() is not None


def is_utf8(connection: sqlite3.Connection) -> bool:
    """Only then does a blob keep its bytes where SQLite treats it as text."""
    return bool(connection.execute("PRAGMA encoding").fetchone() == ("UTF-8",))


def fetch_all(connection: sqlite3.Connection, query: str, *values: object) -> list[Any]:
    """Fetch many rows, with the lenient but slow decoding of text only if they need it."""
    lenient, connection.text_factory = connection.text_factory, str
    try:
        with suppress(sqlite3.OperationalError):
            return connection.execute(query, values).fetchall()
    finally:
        connection.text_factory = lenient
    return connection.execute(query, values).fetchall()


def records(connection: sqlite3.Connection, table: str) -> list[dict[str, Any]]:
    """A small table's rows by lower-case column name; none if there is no such table."""
    if not has_table(connection, table):
        return []
    rows = connection.execute(f"SELECT * FROM {quoted(table)}")
    names = [column[0].lower() for column in rows.description]
    return [dict(zip(names, row, strict=True)) for row in rows]


def with_sidecars(path: Path) -> list[Path]:
    candidates = [path, *(path.with_name(path.name + suffix) for suffix in SIDECARS)]
    return [candidate for candidate in candidates if candidate.exists()]


def disarm(connection: sqlite3.Connection) -> sqlite3.Connection:
    for setting in ("trusted_schema = OFF", "ignore_check_constraints = ON", "foreign_keys = OFF"):
        connection.execute(f"PRAGMA {setting}")
    connection.text_factory = decode_unmarked
    connection.set_authorizer(deny_views_and_triggers)
    try:
        offer_functions(connection)
    except BaseException:
        connection.close()
        raise
    return connection


def deny_views_and_triggers(
    action: int, first: str | None, second: str | None, database: str | None, within: str | None
) -> int:
    """SQLite asks while it compiles a statement, and names the view or trigger that it is in."""
    return sqlite3.SQLITE_OK if within is None else sqlite3.SQLITE_DENY


@contextmanager
def reading(path: Path, place: str | None = None) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, UnicodeDecodeError) as error:
        raise InputError(f"the database is damaged: {error}", path=path, place=place) from error


class Database:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.file = path
        """A file that holds all the data: the source, or a copy that took in its journal."""
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._connections: dict[int, sqlite3.Connection] = {}
        self._checked: Future[None] | None = None
        with reading(path):
            pending = [file for file in with_sidecars(path)[1:] if not file.name.endswith("-shm")]
            if any(file.stat().st_size for file in pending):
                self._take_in(pending)
            self._check_size()

    @property
    def connection(self) -> sqlite3.Connection:
        """One for each thread. On a shared one, the authorizer can deadlock with the GIL."""
        thread = threading.get_ident()
        if thread not in self._connections:
            self._connections[thread] = self._connect()
        return self._connections[thread]

    def check(self) -> None:
        """Read every page, since a copy would carry damage in any table along unseen."""
        with reading(self.path), closing(self._connect()) as connection:
            offer_stand_ins(connection)
            for (report,) in connection.execute("PRAGMA quick_check(1000)"):
                lines = [] if report.startswith("In RTree") else report.splitlines()
                for line in lines:
                    if not line.startswith(_HARMLESS) and not line.endswith("never used"):
                        raise InputError(f"the database is damaged: {line}", path=self.path)

    def start_check(self) -> Future[None]:
        """Run `check` on a thread of its own, once."""
        if self._checked is None:
            thread = ThreadPoolExecutor(1)
            self._checked = thread.submit(self.check)
            thread.shutdown(wait=False)
        return self._checked

    def close(self) -> None:
        if self._checked:
            wait([self._checked])
            self._checked = None
        while self._connections:
            self._connections.popitem()[1].close()
        if self._scratch:
            self._scratch.cleanup()

    def _connect(self) -> sqlite3.Connection:
        # "immutable" keeps SQLite from creating files beside the source. SQLite takes a network
        # share's host only as part of the path.
        uri = self.file.absolute().as_uri()
        uri = uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)
        return disarm(sqlite3.connect(f"{uri}?immutable=1", uri=True, check_same_thread=False))

    def _take_in(self, journals: list[Path]) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="triframe")
        self.file = Path(self._scratch.name) / self.path.name
        for file in (self.path, *journals):
            shutil.copyfile(file, self.file.with_name(file.name))
        with closing(sqlite3.connect(self.file)) as connection:
            connection.execute("PRAGMA journal_mode = DELETE")

    def _check_size(self) -> None:
        with self.file.open("rb") as file:
            header = file.read(100)
        if not header.startswith(b"SQLite format 3\0"):
            raise InputError("this is not an SQLite database", path=self.path, place="byte 0")
        page_size = int.from_bytes(header[16:18], "big")
        declared = int.from_bytes(header[28:32], "big") * (65536 if page_size == 1 else page_size)
        size = self.file.stat().st_size
        if len(header) < 100 or (header[24:28] == header[92:96] and size < declared):
            raise InputError(
                f"the file is cut short: it declares {declared} bytes",
                path=self.path,
                place=f"byte {size}",
            )
