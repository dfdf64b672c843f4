"""Transforms coordinates, shapely geometries and GeoDataFrames."""

import sys
import warnings
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Any, TypeVar, Unpack, cast

import numpy as np
from numpy.typing import NDArray

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.crs import frame_of_wkt, pyproj_crs
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.findings import Finding
from triframe.pipeline.model.frames import LOCAL
from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.model.layer import FIRST_ROWS
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Floats, offsets_of
from triframe.workflows.arguments import options_of
from triframe.workflows.caller import caller, worded_for_caller
from triframe.workflows.in_memory import batch_of_points, move_batch
from triframe.workflows.option_types import TransformOptions

Data = TypeVar("Data")

_KINDS = (
    "Give rows of east, north and perhaps height, one such point, shapely geometries "
    "or a GeoDataFrame."
)


class FindingWarning(UserWarning):
    """`transform` gives one for each code among its findings. `findings` lists those."""

    findings: Sequence[Finding] = ()


@worded_for_caller()
def transform(points: Data, **options: Unpack[TransformOptions]) -> Data:
    """Transform points or geometries as `convert` would in a file, and return the same kind.

    `points` is one point, rows of east, north and perhaps height, shapely geometries, or a
    GeoDataFrame or GeoSeries. It is never changed. Without `from_frame`, the frame is the CRS or,
    lacking one, where the data lies; `to_frame` is LV95 by default.

    >>> import triframe
    >>> triframe.transform((602030.68, 191775.03), from_frame="lv03", to_frame="lv95", precision=2)
    (2602030.74, 1191775.03)
    >>> import shapely
    >>> triframe.transform(shapely.Point(2602030.74, 1191775.03), to_frame="lv03", precision=2)
    <POINT (602030.68 191775.03)>

    A point outside the mesh raises a `TriframeError`, unless `outside` says otherwise. With
    `outside="reject"` its row becomes NaN, or its geometry None, so that the others keep their
    places. Findings come as a `FindingWarning`.
    """
    checked = options_of(options, TransformOptions)
    if _is_from("geopandas", points, "GeoDataFrame", "GeoSeries"):
        moved, run = _move_table(points, checked)
    elif _holds_geometries(points):
        geometries = np.array(points, dtype=object)
        moved, run = _move_geometries(geometries.ravel(), checked)
        moved = moved.reshape(geometries.shape)
        if not isinstance(points, np.ndarray):
            moved = tuple(moved) if isinstance(points, tuple) else moved.tolist()
    else:
        moved, run = _move_coordinates(points, checked)
    for code, group in groupby(run.findings, key=lambda finding: finding.code):
        findings, more = list(group), run.findings.counts[code] - 1
        first = str(findings[0]).partition("; --step ")[0]  # steps on fields do not apply here
        text = f"{code}: {first}" + (f" (and {more} more)" if more else "")
        warning = FindingWarning(caller().worded(text))
        warning.findings = findings
        warnings.warn(warning, stacklevel=3)
    return cast(Data, moved)


def _is_from(library: str, value: Any, *names: str) -> bool:
    """Whoever has such a value has imported its library, so that we never need to."""
    module = sys.modules.get(library)
    return module is not None and isinstance(value, tuple(getattr(module, n) for n in names))


def _holds_geometries(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        given = given.ravel().tolist() if given.dtype == object else []
    if not isinstance(given, list | tuple):
        return _is_from("shapely", given, "Geometry")
    return _is_from("shapely", next((item for item in given if item is not None), 0), "Geometry")


def _move_coordinates(given: Any, options: Options) -> tuple[Any, Run]:
    if not isinstance(given, np.ndarray | list | tuple):
        raise InputError(f"a {type(given).__name__} cannot be transformed", remedy=_KINDS)
    if isinstance(given, np.ndarray):
        is_one = given.ndim < 2 and given.size > 0
    else:
        is_one = bool(given) and not isinstance(given[0], np.ndarray | list | tuple)
    rows = [given] if is_one else given
    points = _array_of(rows)
    batch, run = move_batch(batch_of_points(points), options)
    moved = np.full(points.shape, np.nan)
    moved[batch.feature_rows()] = batch.points[:, : points.shape[1]]
    if batch.points.shape[1] > points.shape[1]:
        raise InputError("the result has three axes", remedy="Give a height as the third number.")
    if isinstance(given, np.ndarray):
        return moved.reshape(given.shape), run
    like = [
        _like(row, values[: len(row)]) for row, values in zip(rows, moved.tolist(), strict=True)
    ]
    return like[0] if is_one else _like(given, like), run


def _array_of(rows: Any) -> Floats:
    """Where only some rows have a height, the others get NaN."""
    try:
        if np.ma.isMaskedArray(rows):
            rows = np.ma.filled(rows.astype(np.float64), np.nan)
        if not isinstance(rows, np.ndarray) and {len(row) for row in rows} == {2, 3}:
            rows = [(*row, np.nan)[:3] for row in rows]
        points = np.array(rows, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError("the points are not rows of numbers", remedy=_KINDS) from None
    if points.shape == (0,):
        return points.reshape(0, 2)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        cause = f"a point takes two or three numbers, but the rows have the shape {points.shape}"
        raise InputError(cause, remedy=_KINDS)
    return points


def _like(model: Any, values: list[Any]) -> Any:
    if isinstance(model, np.ndarray):
        return np.array(values)
    return getattr(model, "_make", tuple)(values) if isinstance(model, tuple) else values


def _move_geometries(
    geometries: NDArray[Any], options: Options, ids: Any = None, **layer: Any
) -> tuple[NDArray[Any], Run]:
    import shapely

    try:
        blobs = [blob or b"" for blob in shapely.to_wkb(geometries, flavor="iso")]
    except TypeError:
        raise InputError("geometries are mixed with other values", remedy=_KINDS) from None
    offsets = offsets_of(np.array([len(blob) for blob in blobs], dtype=np.int64))
    data = np.frombuffer(bytearray(b"".join(blobs)), np.uint8)
    decoded = wkb.decode(data, offsets[:-1], offsets[1:])
    batch = Batch(
        layer="",
        points=decoded.points,
        starts=decoded.starts,
        segment_types=decoded.segment_types,
        shapes=decoded.shapes,
        ids=np.arange(len(blobs)) if ids is None else ids,
    )
    batch, run = move_batch(batch, options, **layer)
    assert batch.shapes is not None
    data, offsets = wkb.encode(batch.points, batch.shapes)
    encoded = [data[start:end].tobytes() or None for start, end in pairwise(offsets)]
    moved = np.full(len(geometries), None, dtype=object)
    moved[batch.feature_rows()] = shapely.from_wkb(np.array(encoded, dtype=object))
    # WKB knows a ring only as a line.
    is_ring = shapely.get_type_id(geometries) == shapely.GeometryType.LINEARRING
    for index in np.flatnonzero(is_ring & shapely.is_geometry(moved)):
        moved[index] = shapely.LinearRing(moved[index].coords)
    return moved, run


def _move_table(table: Any, options: Options) -> tuple[Any, Run]:
    from geopandas import GeoSeries

    is_series = isinstance(table, GeoSeries)
    if not is_series and table.active_geometry_name is None:
        raise InputError("the GeoDataFrame has no active geometry column")

    def load_numbers() -> dict[str, Floats]:
        columns = table.head(FIRST_ROWS).select_dtypes("number").items()
        return {str(name): column.to_numpy(float, na_value=np.nan) for name, column in columns}

    moved, run = _move_geometries(
        np.array(table.geometry.array, dtype=object),
        options,
        table.index.to_numpy(),
        declared=frame_of_wkt(table.crs.to_wkt()) if table.crs else None,
        load_numbers=None if is_series else load_numbers,
    )
    (route,) = run.routes.values()
    crs = None if route.target == LOCAL else pyproj_crs(route.target)
    series = GeoSeries(moved, index=table.index, crs=crs, name=table.geometry.name)
    if is_series:
        return series, run
    result = table.copy()
    result[series.name] = series.array
    return result.set_crs(crs, allow_override=True), run
