"""Brings the metadata of a GeoPackage made by ili2gpkg into the new frame."""

import re
import sqlite3

import numpy as np

from triframe.pipeline.model.frames import frame_of_points, millimetre_decimals, plain_offset
from triframe.pipeline.model.route import Route
from triframe.pipeline.stages import Run
from triframe.readers.geopackage.database import has_table
from triframe.readers.interlis.catalogue import Catalogue
from triframe.readers.interlis.twins import twin_of

_PREFIX = "ch.ehi.ili2db."
_RANGE = ("c1Min", "c2Min", "c1Max", "c2Max")


def update_column(connection: sqlite3.Connection, table: str, column: str, route: Route) -> None:
    if not has_table(connection, "T_ILI2DB_COLUMN_PROP"):
        return
    rows = connection.execute(
        "SELECT subtype, tag, rowid, setting FROM T_ILI2DB_COLUMN_PROP "
        "WHERE tablename = ? COLLATE NOCASE AND columnname = ? COLLATE NOCASE",
        (table, column),
    ).fetchall()
    for subtype in {row[0] for row in rows}:
        old = {str(tag).removeprefix(_PREFIX): rest for kind, tag, *rest in rows if kind == subtype}
        new = _moved_range({tag: str(setting) for tag, (_, setting) in old.items()}, route)
        new["srid"] = str(route.target.epsg or -1)
        changes = [(setting, old[tag][0]) for tag, setting in new.items() if tag in old]
        connection.executemany(
            "UPDATE T_ILI2DB_COLUMN_PROP SET setting = ? WHERE rowid = ?", changes
        )


def _moved_range(settings: dict[str, str], route: Route) -> dict[str, str]:
    """Twin models' ranges differ by the plain offset. Toward other frames, the corners move."""
    try:
        corners = np.array([float(settings[tag]) for tag in _RANGE]).reshape(2, 2)
    except (KeyError, ValueError):
        return {}
    if frame_of_points(corners.mean(axis=0, keepdims=True)) == route.target:
        return {}
    offset = plain_offset(route.source, route.target)
    if any(offset):
        moved = corners + offset
    else:
        outline = np.array([(east, north) for east in corners[:, 0] for north in corners[:, 1]])
        outline = route.transformation.forward_or_shift(outline)
        moved = np.array([outline.min(axis=0), outline.max(axis=0)])
    decimals = max(len(settings["c1Min"].partition(".")[2]), millimetre_decimals(route.target))
    texts = [f"{value:.{decimals}f}" for value in moved.ravel()]
    return dict(zip(_RANGE, texts, strict=True)) if np.isfinite(moved).all() else {}


def update_settings(connection: sqlite3.Connection, route: Route, run: Run) -> None:
    """Set the default frame, and say what is left to do about the model."""
    if has_table(connection, "T_ILI2DB_SETTINGS") and route.target.epsg:
        query = "UPDATE T_ILI2DB_SETTINGS SET setting = ? WHERE tag = ?"
        connection.execute(query, (str(route.target.epsg), f"{_PREFIX}defaultSrsCode"))
    if not has_table(connection, "T_ILI2DB_MODEL") or route.source == route.target:
        return
    # Each entry reads "Model{ its imports} OtherModel{ ...}".
    entries = [
        str(entry) for (entry,) in connection.execute("SELECT modelName FROM T_ILI2DB_MODEL")
    ]
    names = sorted({name for entry in entries for name in re.sub(r"\{[^}]*\}", " ", entry).split()})
    catalogue = Catalogue(run.reader.path, run.options)
    twins = {
        name: twin_of(name, route.source, route.target, catalogue, run.options, 2) for name in names
    }
    pairs = [f"{twin} for {name}" for name, twin in twins.items() if twin and twin not in names]
    wanted = ", ".join(pairs) or f"a model whose coordinate ranges lie in {route.target}"
    run.findings.add(
        "ili2db-model",
        f"ili2gpkg's tables still hold the {route.source} models, so an export would be out of "
        f"range. Export the source to a transfer, convert that, and import it anew with {wanted}",
    )
