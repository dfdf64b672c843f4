"""Exports a fit as an NTv2 grid: shifts in latitude and longitude between the frames' datums."""

import struct
from collections.abc import Callable

import numpy as np

from triframe.pipeline.model.crs import pyproj_crs
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.frames import LOCAL, Frame
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.fits.fit import FittedTransformation
from triframe.transforms.fits.interpolators.base import spacing, two_digits
from triframe.transforms.fits.interpolators.grid import Grid
from triframe.transforms.fits.sampling import (
    GridError,
    GridRequest,
    Sampler,
    coarsest_cell,
    error_of,
    extent,
    probes,
)

_METRES_PER_SECOND = 30.87
_CELLS_PER_SPACING = 16
_MOST_DEFAULT_NODES = 250_000


def _check_exportable(fitted: FittedTransformation) -> None:
    for frame in (fitted.pairs.source_frame, fitted.pairs.target_frame):
        if frame == LOCAL or not pyproj_crs(frame).is_projected:
            raise UsageError(
                f"NTv2 shifts latitudes and longitudes, which {frame} do not give",
                remedy="If they are in a map projection, name it with --from or --to.",
            )
    if fitted.axes == 3 or fitted.heights:
        remedy = "Choose a model in the plane, without --height-model."
        raise UsageError("NTv2 holds no heights", remedy=remedy)


def ntv2_file(
    fitted: FittedTransformation, request: GridRequest, sampler: Sampler
) -> tuple[bytes, GridError]:
    pairs = fitted.pairs
    _check_exportable(fitted)
    to_seconds, from_seconds = _projection(pairs.source_frame)
    target_to_seconds, target_from_seconds = _projection(pairs.target_frame)
    low, high = extent(fitted, request.bounds)
    cell = request.cell or (coarsest_cell(fitted, low, high) if request.tolerance else None)
    cell = cell or two_digits(
        max(
            spacing(pairs.target[:, :2]) / _CELLS_PER_SPACING,
            float(np.sqrt((high - low).prod() / _MOST_DEFAULT_NODES)),
        )
    )
    box = np.stack(np.meshgrid(*np.linspace(low, high, 9).T), axis=2).reshape(-1, 2)
    area = to_seconds(fitted.trend.inverse(box))
    if not np.isfinite(area).all():
        raise UsageError(f"the grid would reach beyond the area of {pairs.source_frame}")
    narrowing = np.cos(np.radians(area[:, 1].mean() / 3600))
    steps = np.array([two_digits(cell / _METRES_PER_SECOND / part) for part in (narrowing, 1)])

    def shift(seconds: Floats) -> Floats:
        shifts = target_to_seconds(fitted.forward(from_seconds(seconds))) - seconds
        return shifts.astype(np.float32).astype(np.float64)

    grid = sampler.grid(shift, area.min(axis=0), area.max(axis=0), steps)
    if request.tolerance:
        tolerance = request.tolerance / _METRES_PER_SECOND / np.array([narrowing, 1])
        grid = sampler.refined(grid, shift, to_seconds(pairs.source), tolerance)
    places = probes(grid, to_seconds(pairs.source))
    exact = sampler.apply(fitted.forward, from_seconds(places))
    error = error_of(grid, cell / steps[1], target_from_seconds(places + grid.at(places)) - exact)
    return _encoded(grid, pairs.source_frame, pairs.target_frame), error


def _projection(frame: Frame) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
    """To and from longitude and latitude in arc seconds, on the frame's own datum."""
    from pyproj import Transformer

    crs = pyproj_crs(frame)
    project = Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True).transform
    return (
        lambda points: (
            np.column_stack(project(points[:, 0], points[:, 1], direction="INVERSE")) * 3600
        ),
        lambda seconds: np.column_stack(project(*(seconds.T / 3600))),
    )


def _encoded(grid: Grid, source: Frame, target: Frame) -> bytes:
    family = list(grid.family())
    names = {each: f"S{number}" if number else "FIT" for number, (each, _) in enumerate(family)}
    header: dict[str, int | float | str] = {"NUM_OREC": 11, "NUM_SREC": 11, "NUM_FILE": len(family)}
    header |= {"GS_TYPE": "SECONDS", "VERSION": "NTv2.0"}
    header |= {"SYSTEM_F": source.name.upper(), "SYSTEM_T": target.name.upper()}
    for side, frame in (("F", source), ("T", target)):
        ellipsoid = pyproj_crs(frame).ellipsoid
        assert ellipsoid
        header[f"MAJOR_{side}"] = ellipsoid.semi_major_metre
        header[f"MINOR_{side}"] = ellipsoid.semi_minor_metre
    parts = [_record(key, value) for key, value in header.items()]
    for each, parent in family:
        parts.append(_subgrid(each, names[each], names[parent] if parent else "NONE"))
    return b"".join(parts) + _record("END", 0)


def _subgrid(grid: Grid, name: str, parent: str) -> bytes:
    """Longitudes count westwards, and so each row runs from the east."""
    rows, columns = grid.shifts.shape[:2]
    (west, south), (east, north) = grid.corner, grid.corner + grid.cell * (columns - 1, rows - 1)
    header: dict[str, int | float | str] = {"SUB_NAME": name, "PARENT": parent}
    header |= {"CREATED": "", "UPDATED": ""}
    header |= {"S_LAT": south, "N_LAT": north, "E_LONG": -east, "W_LONG": -west}
    header |= {"LAT_INC": grid.cell[1], "LONG_INC": grid.cell[0], "GS_COUNT": rows * columns}
    nodes = np.full((rows, columns, 4), -1, dtype="<f4")  # -1: the accuracy is not known
    nodes[..., 0], nodes[..., 1] = grid.shifts[:, ::-1, 1], -grid.shifts[:, ::-1, 0]
    records = b"".join(_record(key, value) for key, value in header.items())
    return records + nodes.tobytes()


def _record(key: str, value: int | float | str) -> bytes:
    if isinstance(value, str):
        return f"{key:8}{value:8.8}".encode("ascii")
    return f"{key:8}".encode("ascii") + struct.pack(
        "<i4x" if isinstance(value, int) else "<d", value
    )
