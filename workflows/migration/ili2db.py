"""Brings the metadata of a schema made by ili2pg into the new frame."""

from collections import defaultdict

from triframe.pipeline.stages import Run
from triframe.readers.postgis.catalogue import Table
from triframe.workflows.migration.scope import Scope
from triframe.workflows.migration.selection import Selection
from triframe.writers.interlis.ili2db import PREFIX, column_settings, wanted_models


def follow_ili2db(scope: Scope, selection: Selection, run: Run) -> None:
    database, route = scope.database, selection.route
    for schema in sorted({part.table.schema for part in selection.parts if part.column}):
        tables = {t.name.lower(): t for t in scope.tables if t.schema == schema}
        if not run.options.dry_run and (table := tables.get("t_ili2db_column_prop")):
            _update_columns(scope, table, selection, run)
        if (
            not run.options.dry_run
            and route.target.epsg
            and (table := tables.get("t_ili2db_settings"))
        ):
            statement = f"UPDATE {table.sql} SET setting = $1 WHERE tag = $2"
            database.execute(statement, str(route.target.epsg), f"{PREFIX}defaultSrsCode")
        if route.source != route.target and (table := tables.get("t_ili2db_model")):
            entries = [row[0] for row in database.rows(f"SELECT modelname FROM {table.sql}")]
            run.findings.add(
                "ili2db-model",
                f"ili2pg's tables in {schema} still hold the {route.source} models, so an export "
                "would be out of range. Export without validation, and import that anew with "
                + wanted_models(entries, route, run),
            )


def _update_columns(scope: Scope, properties: Table, selection: Selection, run: Run) -> None:
    database, where = (
        scope.database,
        "lower(tablename) = lower($1) AND lower(columnname) = lower($2)",
    )
    for part in selection.parts:
        if not part.column or part.table.schema != properties.schema:
            continue
        names = (part.table.name, part.column.name)
        subtypes: dict[str | None, dict[str, str]] = defaultdict(dict)
        query = f"SELECT subtype, tag, setting FROM {properties.sql} WHERE {where}"
        for subtype, tag, setting in database.rows(query, *names):
            subtypes[subtype][tag.removeprefix(PREFIX)] = str(setting)
        for subtype, settings in subtypes.items():
            for tag, setting in column_settings(settings, run.routes[part.layer.name]).items():
                database.execute(
                    f"UPDATE {properties.sql} SET setting = $3 WHERE {where} AND tag = $4 "
                    "AND subtype IS NOT DISTINCT FROM $5",
                    *(*names, setting, PREFIX + tag, subtype),
                )
