"""What an address chooses in a database: tables, views or a query, each as one or more layers."""

from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase

from triframe.pipeline.model.errors import InputError, suggestion
from triframe.readers.postgis.catalogue import (
    TABLES,
    Column,
    Table,
    read_tables,
    schemas_named,
)
from triframe.readers.postgis.database import Database, quoted

GEOMETRIES = ("geometry", "geography")
_USUAL_NAMES = ("geom", "geometry", "the_geom", "wkb_geometry")
_TYPES = """
SELECT format_type(t.oid, modifier), t.oid, typname::text
FROM unnest($1::oid[], $2::int[]) WITH ORDINALITY AS given (oid, modifier, place)
JOIN pg_type t USING (oid) ORDER BY place
"""


@dataclass(frozen=True, eq=False)
class Chosen:
    """Rows to read."""

    name: str
    rows: str
    """What follows FROM."""
    columns: list[Column]
    table: Table | None = None
    only_geometry: str | None = None

    @property
    def geometries(self) -> list[Column]:
        """The main one comes first."""
        found = [column for column in self.columns if column.base in GEOMETRIES]
        found = [column for column in found if self.only_geometry in (None, column.name)]
        return sorted(found, key=lambda column: column.name.lower() not in _USUAL_NAMES)


def choose(database: Database, layer: str | None) -> tuple[list[Chosen], list[Table]]:
    """What is to be read, and the views and foreign tables that were left out unasked.

    `layer` names the only one that the run will keep, which spares reading the others.
    """
    address = database.address
    schemas = schemas_named(database, address.schemas)
    if address.query:
        if schemas:
            path = ", ".join([*map(quoted, schemas), database.gis])
            database.execute("SELECT set_config('search_path', $1, true)", path)
        return [_query(database, address.query, next(iter(address.tables), "query"))], []
    every = [t for t in read_tables(database).values() if not schemas or t.schema in schemas]
    wanted = address.tables or ([layer] if layer and _matches(layer, every) else [])
    if wanted:
        pairs = dict.fromkeys(pair for name in wanted for pair in _named(name, every))
        others = []
    else:
        pairs = dict.fromkeys((t, None) for t in every if t.kind in TABLES and not t.is_partition)
        others = [table for table in every if table.kind not in TABLES]
    if not pairs:
        raise InputError("it holds no table", remedy="Name a view with ?table=NAME.")
    tables = {table.oid for table, _ in pairs}
    # Heirs that are read in their own right would come twice.
    parents = {oid for t in every if t.oid in tables and not t.is_partition for oid in t.parents}
    has_one_schema = len({table.schema for table, _ in pairs}) == 1
    chosen = []
    for table, geometry in pairs:
        name = table.name if has_one_schema else table.label
        name = layer if layer and wanted and not address.tables else name
        if geometry and sum(other is table for other, _ in pairs) > 1:
            name = f"{name}({geometry})"
        rows = f"ONLY {table.sql}" if table.oid in parents else table.sql
        chosen.append(Chosen(name, rows, table.columns, table, geometry))
    return chosen, others


def _named(text: str, tables: list[Table]) -> Iterator[tuple[Table, str | None]]:
    """`table`, `schema.table`, a pattern with *, and `table(geometry column)`."""
    if found := _matches(text, tables):
        yield from ((table, None) for table in found)
        return
    name, _, column = text.removesuffix(")").rpartition("(")
    for table in _matches(name, tables):
        known = [each.name for each in table.columns if each.base in GEOMETRIES]
        if column not in known:
            cause = f"{table.label} has no geometry column '{column}'"
            raise InputError(cause, remedy=suggestion(column, known))
        yield table, column
        return
    names = [table.label for table in tables]
    raise InputError(f"there is no table '{text}'", remedy=suggestion(text, names[:2000]))


def _matches(text: str, tables: list[Table]) -> list[Table]:
    def spellings(table: Table) -> list[str]:
        return [table.label, f"{table.schema}.{table.name}", table.name]

    if "*" in text and not any(text in spellings(table) for table in tables):
        candidates = (table for table in tables if not table.is_partition)
        return [
            t for t in candidates if any(fnmatchcase(s.lower(), text.lower()) for s in spellings(t))
        ]
    bare = text.replace('"', "")
    for found in (
        [table for table in tables if text == table.label],
        [table for table in tables if {text, bare} & {*spellings(table)}],
        [table for table in tables if bare.lower() in map(str.lower, spellings(table))],
    ):
        if len(found) > 1:
            names = " and ".join(f"{table.schema}.{table.name}" for table in found)
            raise InputError(f"'{text}' could mean {names}", remedy="Name it with its schema.")
        if found:
            return found
    return []


def _query(database: Database, text: str, name: str) -> Chosen:
    rows = f"(\n{text.strip().rstrip(';')}\n) query"
    with database.errors("the query"):
        # In binary, the server takes one statement only.
        result = database.connection.execute(f"SELECT * FROM {rows} LIMIT 0", binary=True).pgresult
    assert result
    places = range(result.nfields)
    names = [(result.fname(place) or b"").decode() for place in places]
    if repeated := [each for each in names if names.count(each) > 1]:
        cause = f"the query has two columns named '{repeated[0]}'"
        raise InputError(cause, remedy="Tell them apart with AS.")
    types = database.rows(_TYPES, *([*map(read, places)] for read in (result.ftype, result.fmod)))
    columns = [
        Column(names[place], place + 1, kind, oid, base, kind)
        for place, (kind, oid, base) in enumerate(types)
    ]
    return Chosen(name, rows, columns)
