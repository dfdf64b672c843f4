"""The tables and columns of a database, as its catalogue has them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from triframe.pipeline.model.errors import InputError, suggestion
from triframe.readers.postgis.database import Database, quoted

TABLES, VIEWS = "rp", "vm"
"""Kinds of relation: plain and partitioned tables; views and materialised views."""

USERS_SCHEMA = "n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'"

_RELATIONS = f"""
SELECT c.oid, n.nspname, c.relname, c.relkind::text, c.relispartition, c.reltuples,
    ARRAY(SELECT inhparent FROM pg_inherits WHERE inhrelid = c.oid ORDER BY inhseqno) AS parents,
    obj_description(c.oid, 'pg_class') AS comment
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND {USERS_SCHEMA} AND NOT EXISTS (
    SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
ORDER BY n.nspname, c.relname
"""
_COLUMNS = """
WITH RECURSIVE bases (oid, base, typmod) AS (
    SELECT oid, oid, -1 FROM pg_type WHERE typtype <> 'd'
    UNION ALL
    SELECT t.oid, base, greatest(typmod, typtypmod)
    FROM pg_type t JOIN bases ON bases.oid = typbasetype WHERE typtype = 'd'
)
SELECT attrelid, attname, attnum, format_type(atttypid, atttypmod), atttypid, typname::text,
    format_type(base, greatest(atttypmod, typmod)), atttypid <> base, attnotnull,
    attgenerated <> '', attidentity::text, attinhcount, attislocal,
    pg_get_expr(adbin, adrelid), col_description(attrelid, attnum)
FROM pg_attribute JOIN bases ON bases.oid = atttypid JOIN pg_type t ON t.oid = base
LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum
WHERE attrelid = ANY ($1::oid[]) AND attnum > 0 AND NOT attisdropped ORDER BY attrelid, attnum
"""


@dataclass(frozen=True)
class Column:
    name: str
    number: int
    type: str
    """As in a table's definition."""
    type_oid: int
    base: str
    """The name of the type below all domains, such as int4 or geometry."""
    base_type: str
    """That type with its modifier."""
    is_domain: bool = False
    is_required: bool = False
    is_generated: bool = False
    identity: str = ""
    inherited: int = 0
    """From how many parents."""
    is_local: bool = True
    default: str | None = None
    """The expression of its default, or that which generates it."""
    comment: str | None = None

    @property
    def sql(self) -> str:
        return quoted(self.name)

    @property
    def modifiers(self) -> list[str]:
        found = re.search(r"\(([\w,-]+)\)", self.base_type)
        return found[1].split(",") if found else []

    @property
    def srid(self) -> int:
        """The SRID that a geometry column's type prescribes; 0 if it admits any."""
        return int(self.modifiers[1]) if len(self.modifiers) > 1 else 0

    @property
    def shape(self) -> tuple[str, bool, bool]:
        """A geometry column's declared kind, and whether it has Z and M."""
        name = self.modifiers[0] if self.modifiers else "Geometry"
        kind = name.rstrip("ZM")
        return "TIN" if kind == "Tin" else kind, "Z" in name[len(kind) :], name.endswith("M")


@dataclass(eq=False)
class Table:
    """A table, a view or a foreign table."""

    oid: int
    schema: str
    name: str
    kind: str
    is_partition: bool = False
    estimated_rows: float = 0
    parents: list[int] = field(default_factory=list)
    comment: str | None = None
    columns: list[Column] = field(default_factory=list)

    @property
    def sql(self) -> str:
        return quoted(self.schema, self.name)

    @property
    def label(self) -> str:
        """Its name as a layer, which is ogr2ogr's."""
        return self.name if self.schema == "public" else f"{self.schema}.{self.name}"

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)


def read_tables(database: Database) -> dict[int, Table]:
    """By OID, all relations but those of the system and of extensions."""
    with database.qualified_names():
        tables = {row.oid: Table(*row) for row in database.rows(_RELATIONS)}
        for oid, *values in database.rows(_COLUMNS, list(tables)):
            tables[oid].columns.append(Column(*values))
    return tables


def children_of(tables: dict[int, Table]) -> dict[int, list[Table]]:
    children = defaultdict(list)
    for table in tables.values():
        for parent in table.parents:
            children[parent].append(table)
    return children


def schemas_named(database: Database, names: Sequence[str]) -> list[str]:
    """Letter case counts only where two schemas differ by it."""
    query = f"SELECT nspname FROM pg_namespace n WHERE {USERS_SCHEMA}"
    known = [row.nspname for row in database.rows(query)]
    found = []
    for name in names:
        bare = name if name in known else name.strip('"')
        alike = [bare] if bare in known else [k for k in known if k.lower() == bare.lower()]
        if len(alike) != 1:
            raise InputError(
                f"there is no schema '{name}'",
                path=database.address.label,
                remedy=suggestion(name, known),
            )
        found.append(alike[0])
    return found


def srids_in(database: Database, rows: str, column: Column) -> list[int]:
    """The SRID of a geometry column's type, or else those of its `rows`, the commonest first."""
    if column.srid:
        return [column.srid]
    gis, geometry = database.gis, f"{column.sql}::{database.gis}.geometry"
    srid = f"{gis}.st_srid({geometry})"
    query = f"SELECT {srid} FROM {rows} WHERE {srid} > 0 OR NOT {gis}.st_isempty({geometry})"
    return [row[0] for row in database.rows(f"{query} GROUP BY 1 ORDER BY count(*) DESC, 1")]
