"""A connection to PostGIS, its one transaction, and its errors as ours."""

import re
from collections import namedtuple
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

from triframe.pipeline.model.crs import frame_of_wkt
from triframe.pipeline.model.errors import InputError, TriframeError, UsageError, suggestion
from triframe.pipeline.model.frames import LOCAL, Frame, frame_of_epsg
from triframe.readers.postgis.address import Address

if TYPE_CHECKING:
    import psycopg

OLDEST_SERVER = 12
_CONNECT_SECONDS = "30"
# Text that the server prints must say the same when it is read back, whatever the role has set.
_SETTINGS = {
    "standard_conforming_strings": "on",
    "extra_float_digits": "3",
    "DateStyle": "ISO",
    "IntervalStyle": "postgres",
    "bytea_output": "hex",
    "statement_timeout": "0",
    "idle_in_transaction_session_timeout": "0",
    "jit": "off",
}


def quoted(*names: str) -> str:
    """An identifier, qualified if it has several parts."""
    return ".".join('"' + name.replace('"', '""') + '"' for name in names)


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def require_driver(address: Address) -> None:
    try:
        import psycopg  # noqa: F401
    except ImportError:
        raise UsageError(
            "a database needs psycopg, which the extra 'postgis' brings",
            path=address.label,
            remedy='Install it with: pip install "triframe[postgis]"',
        ) from None


def _named_rows(cursor: Any) -> Any:
    """psycopg's own named tuples refuse two columns of one name, such as two counts."""
    result = cursor.pgresult
    return _row_type(tuple(map(result.fname, range(result.nfields))) if result else ())._make


@lru_cache(maxsize=256)
def _row_type(names: tuple[bytes | None, ...]) -> Any:
    return namedtuple("Row", [(name or b"").decode() for name in names], rename=True)


class Database:
    """All that is done through it is one transaction, which only `commit` makes last."""

    def __init__(
        self, address: Address, failure: type[TriframeError] = InputError, mode: str = ""
    ) -> None:
        """`failure` is what the server's errors become, and `mode` follows BEGIN."""
        require_driver(address)
        self.address, self._failure = address, failure
        self.connection = self._connect()
        try:
            self._begin(mode)
        except BaseException:
            self.close()
            raise

    def _connect(self) -> "psycopg.Connection[Any]":
        import psycopg
        from psycopg.conninfo import make_conninfo

        defaults = {o.keyword.decode(): o.val for o in psycopg.pq.Conninfo.get_defaults()}
        if unknown := [key for key in self.address.keywords if key not in defaults]:
            known = [*defaults, "schema", "table", "sql"]
            name = "" if self.address.secrets else f" '{unknown[0]}'"
            raise UsageError(
                f"the address has an unknown parameter{name}",
                path=self.address.label,
                remedy=suggestion(unknown[0], known),
            )
        keywords = {"fallback_application_name": "triframe", **self.address.keywords}
        keywords["client_encoding"] = "UTF8"
        if not defaults["connect_timeout"]:
            keywords.setdefault("connect_timeout", _CONNECT_SECONDS)
        try:
            return psycopg.connect(
                make_conninfo(self.address.uri, **keywords),
                autocommit=True,
                prepare_threshold=None,
                row_factory=_named_rows,
                cursor_factory=psycopg.RawCursor,  # a % in a name then needs no escaping
            )
        except (psycopg.Error, UnicodeError) as error:
            cause = " ".join(str(error).split()).removeprefix("connection failed: ")
        for secret in self.address.secrets:
            cause = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", cause)
        # Raised out here, so that no traceback shows the driver's own error.
        raise self._failure(f"cannot connect: {cause}", path=self.address.label)

    def _begin(self, mode: str) -> None:
        self.version = self.connection.info.server_version // 10_000
        if self.version < OLDEST_SERVER:
            cause = f"it is PostgreSQL {self.version}, and {OLDEST_SERVER} is the oldest that works"
            raise self._failure(cause, path=self.address.label)
        settings = "".join(f"SET LOCAL {name} = '{value}';" for name, value in _SETTINGS.items())
        self.execute(f"BEGIN {mode}; {settings}")
        found = self.rows(
            "SELECT nspname FROM pg_extension JOIN pg_namespace n ON n.oid = extnamespace "
            "WHERE extname = 'postgis'"
        )
        if not found:
            raise self._failure(
                "the database has no PostGIS",
                path=self.address.label,
                remedy="A superuser adds it with: CREATE EXTENSION postgis;",
            )
        self.gis = quoted(found[0].nspname)
        """The schema of PostGIS, which need not be on the search path."""

    @contextmanager
    def errors(self, place: str | None = None, remedy: str | None = None) -> Iterator[None]:
        """The server's errors within this become ours."""
        import psycopg

        try:
            yield
        except psycopg.Error as error:
            said = error.diag
            cause = said.message_primary or " ".join(str(error).split())
            if said.message_detail:
                cause += f" ({' '.join(said.message_detail.split())[:300]})"
            if self.connection.broken:
                cause, remedy = f"the connection was lost: {cause}", None
            raise self._failure(
                cause, path=self.address.label, place=place, remedy=remedy or said.message_hint
            ) from error

    def execute(self, statement: str, *values: Any, place: str | None = None) -> int:
        """Run it with these values for $1, $2 and so on, and count the rows that it touched."""
        with self.errors(place):
            return self.connection.execute(statement, values or None).rowcount

    def rows(self, query: str, *values: Any, place: str | None = None) -> list[Any]:
        with self.errors(place):
            return self.connection.execute(query, values or None).fetchall()

    def value(self, query: str, *values: Any, place: str | None = None) -> Any:
        """The first row's first value; None without a row."""
        rows = self.rows(query, *values, place=place)
        return rows[0][0] if rows else None

    def attempt(self, statement: str) -> TriframeError | None:
        """Run what may fail without ending the transaction, and give its error."""
        try:
            with self.savepoint():
                self.execute(statement)
        except TriframeError as error:
            if self.connection.broken:
                raise
            return error
        return None

    @contextmanager
    def savepoint(self) -> Iterator[None]:
        self.execute("SAVEPOINT triframe")
        try:
            yield
        except TriframeError:
            if not self.connection.broken:
                self.execute("ROLLBACK TO triframe; RELEASE triframe")
            raise
        self.execute("RELEASE triframe")

    @contextmanager
    def qualified_names(self) -> Iterator[None]:
        """Within this, the server prints every name with its schema."""
        path = self.value("SHOW search_path")
        self.execute("SET LOCAL search_path = pg_catalog")
        yield
        self.execute("SELECT set_config('search_path', $1, true)", path)

    @cached_property
    def geometry_type(self) -> int:
        return int(self.value("SELECT $1::regtype::oid", f"{self.gis}.geometry"))

    def frame_of(self, srid: int) -> Frame | None:
        """The frame that an SRID stands for in this database; None for 0 and for unknown ones."""
        rows = self.rows(
            f"SELECT auth_name, auth_srid, srtext FROM {self.gis}.spatial_ref_sys WHERE srid = $1",
            srid,
        )
        if not rows:
            return frame_of_epsg(srid) if srid > 0 else None
        authority, code, text = rows[0]
        is_epsg = (authority or "").upper() == "EPSG" and code
        return (frame_of_epsg(code) if is_epsg else None) or frame_of_wkt(text or "")

    def srid_of(self, frame: Frame) -> int:
        if frame == LOCAL:
            return 0
        srid = self.value(
            f"SELECT srid FROM {self.gis}.spatial_ref_sys "
            "WHERE upper(auth_name) = 'EPSG' AND auth_srid = $1 ORDER BY srid <> auth_srid",
            frame.epsg or 0,
        )
        if srid is None:
            raise self._failure(
                f"the table spatial_ref_sys has no SRID for {frame}",
                path=self.address.label,
                remedy="Name a frame with an EPSG code with --to.",
            )
        return int(srid)

    def commit(self) -> None:
        try:
            self.execute("COMMIT")
        except TriframeError as error:
            if self.connection.broken:
                error.remedy = "That was during the commit: all is in the database, or nothing."
            raise

    def close(self) -> None:
        """The server undoes what was not committed."""
        self.connection.close()
