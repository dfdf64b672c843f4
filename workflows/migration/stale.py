"""Warns of plain columns that hold coordinates in the old frame, judged on all their rows."""

from difflib import SequenceMatcher

from triframe.pipeline.model.errors import TriframeError
from triframe.pipeline.model.geometry.extent import Box
from triframe.readers.postgis.catalogue import Column, Table
from triframe.transforms.migration.stale import MARGIN, SHARE
from triframe.workflows.migration.definitions import Key
from triframe.workflows.migration.layers import NUMBERS, TEXTS
from triframe.workflows.migration.rebuilding import Rebuilding
from triframe.workflows.migration.scope import Scope, own_columns

_COLUMNS_AT_ONCE = 400


def report_stale_columns(scope: Scope, rebuilding: Rebuilding, extent: Box) -> None:
    for table in scope.tables:
        columns = [
            column
            for column in own_columns(table)
            if column.base in (*NUMBERS, *TEXTS)
            and not column.is_generated
            and Key("pg_class", table.oid, column.number) not in rebuilding.moving
        ]
        if len(columns) < 2:
            continue
        pairs = _paired(*_near(scope, table, columns, extent))
        for east, north in pairs:
            step = f"coordinates:east={east.name},north={north.name}"
            scope.findings.add(
                "stale-coordinates",
                f"the fields {east.name}, {north.name} look like coordinates in the source's "
                f"frame, and stay; --step {step} moves them",
                layer=table.label,
            )
        keys = {key for pair in pairs for column in pair for key in scope.keys(table, column)}
        readers = {user for key in keys for user in rebuilding.dependencies.needed_by[key]}
        for key in sorted(readers & rebuilding.relabelled & rebuilding.definitions.keys()):
            if "point(" in str(rebuilding.definitions[key].create).lower():
                message = (
                    f"{rebuilding.names[key]} gets the new SRID, but may make points of these "
                    "fields, which would lie far off until they move too"
                )
                scope.findings.add("stale-coordinates", message, layer=table.label)


def _near(
    scope: Scope, table: Table, columns: list[Column], extent: Box
) -> tuple[list[Column], list[Column]]:
    """The columns most of whose values lie near the geometries' east, and near their north."""
    west, south, east, north = extent
    tests = (
        "<> 0",
        f"BETWEEN {west - MARGIN} AND {east + MARGIN}",
        f"BETWEEN {south - MARGIN} AND {north + MARGIN}",
    )
    easts, norths = [], []
    for start in range(0, len(columns), _COLUMNS_AT_ONCE):
        some = columns[start : start + _COLUMNS_AT_ONCE]
        numbers = ", ".join(f"{_number(column)} AS c{column.number}" for column in some)
        counts = (f"count(*) FILTER (WHERE c{c.number} {test})" for c in some for test in tests)
        query = (
            f"SELECT ARRAY[{', '.join(counts)}] FROM (SELECT {numbers} FROM {table.sql} OFFSET 0) t"
        )
        try:
            with scope.database.savepoint():
                found = scope.database.value(query)
        except TriframeError:  # a table that we may not read has had its finding
            if scope.database.connection.broken:
                raise
            continue
        for index, column in enumerate(some):
            filled, near_east, near_north = found[3 * index : 3 * index + 3]
            easts += [column] if filled and near_east >= SHARE * filled else []
            norths += [column] if filled and near_north >= SHARE * filled else []
    return easts, norths


def _number(column: Column) -> str:
    """Text that is no number counts against its column."""
    if column.base in NUMBERS:
        return column.sql
    text = f"translate({column.sql} COLLATE \"C\", ','' ', '.')"
    is_number = rf"length({column.sql}) < 30 AND {text} ~ '^[0-9]+(\.[0-9]*)?$'"
    return f"CASE WHEN {is_number} THEN {text}::numeric WHEN {column.sql} <> '' THEN -1e9 END"


def _paired(easts: list[Column], norths: list[Column]) -> list[tuple[Column, Column]]:
    """The two fields of a point have much the same name, and stand close together."""

    def distance(pair: tuple[Column, Column]) -> tuple[float, int]:
        likeness = SequenceMatcher(None, pair[0].name, pair[1].name).ratio()
        return -likeness, abs(pair[0].number - pair[1].number)

    pairs: list[tuple[Column, Column]] = []
    for pair in sorted(((e, n) for e in easts for n in norths if e != n), key=distance):
        if not any(set(pair) & set(other) for other in pairs):
            pairs.append(pair)
    return sorted(pairs, key=lambda pair: pair[0].number)
