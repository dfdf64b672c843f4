"""Has other software confirm what the audit would otherwise take from triframe's own code."""

import tempfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from triframe.pipeline.model.errors import TriframeError
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.mesh import Mesh
from triframe.pipeline.model.raster import Raster
from triframe.pipeline.model.route import Route
from triframe.pipeline.stages import DataSetReader
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.mesh.fineltra import Fineltra
from triframe.workflows.audit.comparison import length_text

_MOST_POINTS = 1000
_COUNTED_BY_GDAL = (".shp", ".gpkg", ".gdb", ".fgb", ".geojson", ".tab", ".mif")
"""Of other formats GDAL makes other features than we do, or it writes a file beside them."""
_RASTER_DRIVERS = {
    ".tif": "GTiff",
    ".tiff": "GTiff",
    ".png": "PNG",
    ".jpg": "JPEG",
    ".asc": "AAIGrid",
}

NOT_A_MESH = "the transformation is not a triangle mesh alone"
NO_POSITIONS = "no position within the mesh is in its place"
NOTHING_MOVES = "nothing moves"
OTHER_FORMAT = "GDAL does not read this format, or not as the same features"
UNREADABLE = "GDAL cannot read it"


class Confirmation(NamedTuple):
    by: str
    """PROJ or GDAL."""
    version: str | None = None
    checked: int = 0
    """Positions for PROJ; layers or rasters for GDAL, of both sides."""
    confirmed: int = 0
    why_not: str | None = None
    """Why it has checked nothing."""


def confirm_positions(samples: Sequence[tuple[Route, Floats]], findings: Findings) -> Confirmation:
    """PROJ's tinshift moves the samples' first two columns, and has to arrive at the next two."""
    by_mesh: dict[tuple[tuple[Mesh, ...], bool], list[Floats]] = defaultdict(list)
    why_not = NOTHING_MOVES
    for route, rows in samples:
        steps = route.transformation.operations
        if len(steps) == 1 and isinstance(steps[0], Fineltra):
            by_mesh[tuple(steps[0].meshes), steps[0].backwards].append(rows)
        elif steps:
            why_not = NOT_A_MESH
    checked = confirmed = 0
    for (meshes, backwards), parts in by_mesh.items():
        rows = np.concatenate(parts)
        rows = rows[:: len(rows) // _MOST_POINTS + 1]
        distances = np.hypot(*(_by_proj(meshes, rows[:, :2], backwards) - rows[:, 2:4]).T)
        rows, distances = rows[np.isfinite(distances)], distances[np.isfinite(distances)]
        is_off = distances > rows[:, 4] + 1e-6
        checked, confirmed = checked + len(rows), confirmed + int((~is_off).sum())
        for row, distance in zip(rows[is_off].tolist(), distances[is_off], strict=True):
            message = f"PROJ puts it {length_text(distance)} away"
            findings.add("not-confirmed", message, position=(row[0], row[1]))
    if not checked:
        return Confirmation("PROJ", why_not=NO_POSITIONS if by_mesh else why_not)
    import pyproj

    return Confirmation("PROJ", pyproj.proj_version_str, checked, confirmed)


def _by_proj(meshes: Sequence[Mesh], points: Floats, backwards: bool) -> Floats:
    """The first mesh that covers a point wins. Outside all, the result is infinite."""
    moved = np.full_like(points, np.inf)
    for mesh in meshes:
        if len(left := np.flatnonzero(~np.isfinite(moved[:, 0]))):
            direction = "INVERSE" if backwards else "FORWARD"
            columns = _tinshift(mesh).transform(*points[left].T.tolist(), direction=direction)
            moved[left] = np.transpose(columns)
    return moved


@lru_cache(maxsize=8)
def _tinshift(mesh: Mesh) -> Any:
    """The file lives as long as the transformer, which reads it again in each thread."""
    from pyproj import Transformer

    from triframe.writers.mesh import write_tinshift

    folder = tempfile.TemporaryDirectory(prefix="triframe")
    path = Path(folder.name, "mesh.json")
    write_tinshift(mesh, path)
    transformer: Any = Transformer.from_pipeline(f'+proj=tinshift +file="{path.as_posix()}"')
    transformer.folder = folder  # it is removed with the transformer
    return transformer


def confirm_counts(
    sides: Sequence[tuple[DataSetReader, Mapping[str, int]]], findings: Findings
) -> Confirmation:
    """GDAL counts the features of each layer, and has to arrive at what we have read."""
    checked, confirmed, why_not = 0, 0, OTHER_FORMAT
    for reader, counts in sides:
        if reader.path.suffix.lower() not in _COUNTED_BY_GDAL:
            continue
        try:
            theirs = _counts_by_gdal(reader.path, counts)
        except TriframeError:
            theirs = {}
        why_not = UNREADABLE
        for name, count in theirs.items():
            checked, confirmed = checked + 1, confirmed + (count == counts[name])
            if count != counts[name]:
                message = f"GDAL counts {count} features in {reader.path.name}, not {counts[name]}"
                findings.add("not-confirmed", message, layer=name)
    if not checked:
        return Confirmation("GDAL", why_not=why_not)
    import pyogrio

    return Confirmation("GDAL", pyogrio.__gdal_version_string__, checked, confirmed)


def _counts_by_gdal(path: Path, ours: Mapping[str, int]) -> dict[str, int]:
    import pyogrio.raw

    from triframe.readers.ogr.gdal import gdal, is_misread

    if is_misread(path):
        return {}
    counts, told = {}, {}
    if path.suffix.lower() == ".gpkg" and not path.with_name(f"{path.name}-wal").exists():
        told = {"IMMUTABLE": "YES"}  # or SQLite would put files beside it
    with gdal(UNREADABLE):
        for name, count in ours.items():
            layer = name if path.suffix.lower() in (".gpkg", ".gdb") else None
            if layer is None and len(ours) > 1:
                continue
            try:
                info = pyogrio.read_info(path, layer, force_feature_count=True, **told)
            except pyogrio.errors.DataLayerError:  # one that only our reader makes
                continue
            counts[name] = int(info["features"])
            if counts[name] != count:  # a stored count may be stale, or include deleted records
                only_ids = {"columns": [], "read_geometry": False, "return_fids": True}
                counts[name] = len(pyogrio.raw.read(path, layer=layer, **only_ids, **told)[1])
    return counts


def confirm_sizes(sides: Sequence[tuple[Path, Raster]], findings: Findings) -> Confirmation:
    """GDAL counts a raster's columns, rows and bands."""
    import rasterio

    from triframe.readers.raster.gdal import gdal

    checked, confirmed, why_not = 0, 0, OTHER_FORMAT
    for path, raster in sides:
        if driver := _RASTER_DRIVERS.get(path.suffix.lower()):
            try:
                with gdal(path), rasterio.open(path, driver=driver) as opened:
                    theirs = (opened.width, opened.height, opened.count)
            except TriframeError:
                why_not = UNREADABLE
                continue
            ours = (raster.sheets[0].width, raster.sheets[0].height, raster.bands.count)
            checked, confirmed = checked + 1, confirmed + (ours == theirs)
            if ours != theirs:
                sizes = [" x ".join(map(str, size)) for size in (theirs, ours)]
                message = f"GDAL counts {sizes[0]} values in {path.name}, not {sizes[1]}"
                findings.add("not-confirmed", message)
    if not checked:
        return Confirmation("GDAL", why_not=why_not)
    return Confirmation("GDAL", rasterio.__gdal_version__, checked, confirmed)
