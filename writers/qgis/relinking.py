"""Points a layer's data source at the converted data."""

import os
import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

from triframe.pipeline.model.frames import Frame
from triframe.readers.qgis.datasource import DataSource
from triframe.readers.qgis.files import Move

_WITH_LAYERS = (".gpkg", ".gdb", ".gml", ".zip")
_WITH_ONE_LAYER = (".shp", ".fgb", ".geojson", ".tab", ".mif", ".parquet")


def relinked(source: DataSource, move: Move, before: Path, after: Path) -> DataSource | None:
    """`before` and `after` are the project's paths. None if the layer cannot be told."""
    old = source.file(before)
    member = move.members.get(source.member, source.member)
    if member is None:
        return None
    if old.suffix.lower() == move.target.suffix.lower():
        if member != source.member:
            source = replace(source, rest=source.rest.replace(source.member, member, 1))
        is_same = Move.key(source.file(after)) == Move.key(move.target)
        return source if is_same else _at(source, move.target, after)
    names = list(move.frames or [old.stem])
    layer = source.layer if source.layer in names else names[0] if len(names) == 1 else None
    layer = layer or source.layer
    settings = [item for item in source.settings if not item.startswith(("layername=", "layerid="))]
    target, suffix = move.target, move.target.suffix.lower()
    if layer is None or (len(names) > 1 and layer not in names and suffix not in _WITH_LAYERS):
        return None
    if suffix in _WITH_LAYERS:
        settings.insert(0, f"layername={layer}")
    elif suffix not in _WITH_ONE_LAYER:
        return None
    elif len(names) > 1:
        own = [
            name
            for name in (f"{target.stem}_{layer}{suffix}", layer + suffix)
            if name in move.files
        ]
        if not own:
            return None
        target = target.with_name(own[0])
    rest = "".join(f"|{item}" for item in settings)
    return _at(DataSource("", source.path, rest), target, after)


def with_frame(source: DataSource, frame: Frame) -> DataSource:
    """A delimited text layer names its frame in its address too."""
    if not (source.is_url and frame.epsg):
        return source
    return replace(source, rest=re.sub(r"(?<=[?&]crs=)[^&]*", f"EPSG:{frame.epsg}", source.rest))


def _at(source: DataSource, target: Path, project: Path) -> DataSource:
    path = target.absolute().as_posix()
    if source.is_relative and target.absolute().anchor == project.absolute().anchor:
        path = os.path.relpath(target, project.parent).replace(os.sep, "/")
        path = path if path.startswith("../") else f"./{path}"
    return replace(source, path=quote(path, safe="/:") if source.is_url else path)
