"""Control points with which ArcGIS or GDAL place a raster. They are applied or refused."""

from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.raster import Grid
from triframe.pipeline.support.arrays import Floats
from triframe.readers.raster import sidecars
from triframe.readers.raster.file import RasterFile

_TYPE = "{http://www.w3.org/2001/XMLSchema-instance}type"
_RECTIFY = "Rectify the raster with the program that placed it, or remove the control points."
_MOST_CELLS_OFF = 0.5


def has_control_points(auxiliary: Element) -> bool:
    return _adjustment(auxiliary) is not None or auxiliary.find("GCPList/GCP") is not None


def adjusted_grid(
    file: RasterFile, grid: Grid | None, size: tuple[int, int], points: Sequence[Any]
) -> tuple[Grid, str] | None:
    """Where the control points put the cells, with a message; None if they change nothing.

    `grid` is the georeference without them, and `points` are those that GDAL has read.
    """
    if (adjustment := _adjustment(file.auxiliary)) is not None:
        return _adjusted_by_arcgis(file, adjustment, grid, size)
    if not points or (grid is None and not has_control_points(file.auxiliary)):
        return None
    positions = np.array([(point.col, point.row) for point in points])
    targets = np.array([(point.x, point.y) for point in points])
    if grid is not None:
        if (off := _cells_off(grid, positions, targets)) <= _MOST_CELLS_OFF:
            return None
        raise _refusal(file, f"contradict its georeference by {off:.1f} cells")
    # GDAL does not say which curve is meant, so they have to lie on an affine one.
    grid = _fitted(file, size, positions, targets)
    if not (off := _cells_off(grid, positions, targets)) <= _MOST_CELLS_OFF:
        raise _refusal(file, f"bend it: an affine georeference is {off:.1f} cells off")
    return grid, f"{len(points)} control points in the .aux.xml place it, within {off:.2f} cells"


def _adjustment(auxiliary: Element) -> Element | None:
    found = auxiliary.find(".//GeodataXform")
    is_identity = found is not None and found.get(_TYPE, "").endswith("IdentityXform")
    return None if is_identity else found


def _adjusted_by_arcgis(
    file: RasterFile, adjustment: Element, grid: Grid | None, size: tuple[int, int]
) -> tuple[Grid, str]:
    """ArcGIS leads from where the raster lay before to where it belongs."""
    kind = adjustment.get(_TYPE, "PolynomialXform").rpartition(":")[2]
    order = (adjustment.findtext("PolynomialOrder") or "1").strip()
    if kind != "PolynomialXform" or order not in ("0", "1"):
        method = f"a polynomial of order {order}" if kind == "PolynomialXform" else kind
        raise _refusal(file, f"place it by {method}, and we apply only affine ones")
    sources, targets = (
        _numbers(file, adjustment, name, (-1, 2)) for name in ("SourceGCPs", "TargetGCPs")
    )
    if not len(sources) and adjustment.find("CoeffX") is not None:
        return _by_coefficients(file, adjustment, grid, size)
    if not len(sources) or len(sources) != len(targets):
        raise _refusal(file, "are not listed in pairs")
    if grid is None:
        # The old places may be cells or inches, but ArcGIS notes the outcome in a .tfwx.
        endings = sidecars.world_endings(file.path)
        noted = sidecars.beside(file.path, endings[0] + "x") if endings else None
        if noted is None:
            raise _refusal(file, "count in an unknown unit, as it has no world file")
        placed = sidecars.read_world_file(noted, *size)
        if not placed.cell_area or not placed.holds(targets).any():
            raise _refusal(file, f"lie beside the place that {noted.name} gives it")
        return placed, f"{noted.name}, which ArcGIS made from the control points, places it"
    if not grid.cell_area or not grid.holds(sources).any():
        raise _refusal(file, "start from another place than its georeference")
    positions = grid.positions_of(sources)
    if order == "0" or len(sources) == 1:
        placed = grid.shifted(*(targets - sources).mean(axis=0).tolist())
    else:
        placed = _fitted(file, size, positions, targets)
    moved = np.hypot(*(placed.lattice(2) - grid.lattice(2)).T).max()
    residual = np.hypot(*(placed.points_at(positions) - targets).T).max()
    return placed, (
        f"{len(sources)} control points of ArcGIS in the .aux.xml correct its georeference by up "
        f"to {moved:.3f}, and leave residuals up to {residual:.3f}"
    )


def _by_coefficients(
    file: RasterFile, adjustment: Element, grid: Grid | None, size: tuple[int, int]
) -> tuple[Grid, str]:
    """They count columns and, upwards, rows from the centre of the first cell."""
    east, north = (_numbers(file, adjustment, name, (3,)).tolist() for name in ("CoeffX", "CoeffY"))
    placed = Grid(*size, (east[0], north[0]), (east[1], north[1]), (-east[2], -north[2]))
    placed = placed.shifted(*(placed.points_at(np.full(2, -0.5)) - placed.corner).tolist())
    if grid is not None and (not grid.cell_area or grid.window_of(placed) != grid.whole):
        raise _refusal(file, "contradict its georeference")
    return placed, "the coefficients of ArcGIS in the .aux.xml place it"


def _numbers(file: RasterFile, adjustment: Element, name: str, shape: tuple[int, ...]) -> Floats:
    try:
        numbers = np.array([float(item.text or "") for item in adjustment.iterfind(f"{name}/*")])
        if (np.abs(numbers) < 1e10).all():
            return numbers.reshape(shape)
    except ValueError:
        pass
    raise _refusal(file, f"cannot be read: {name} holds a wrong number, or too few")


def _fitted(file: RasterFile, size: tuple[int, int], positions: Floats, targets: Floats) -> Grid:
    middle, mean = positions.mean(axis=0), targets.mean(axis=0)
    if not np.isfinite(middle + mean).all():
        raise _refusal(file, "are not all numbers")
    slopes, _, rank, _ = np.linalg.lstsq(positions - middle, targets - mean, rcond=1e-6)
    if rank < 2 or np.linalg.matrix_rank(slopes) < 2:
        raise _refusal(file, "are fewer than three, or lie on one line")
    across, down = slopes.round(12).tolist()
    return Grid(*size, tuple((mean - middle @ slopes).tolist()), tuple(across), tuple(down))


def _cells_off(grid: Grid, positions: Floats, targets: Floats) -> float:
    return float(np.hypot(*(grid.positions_of(targets) - positions).T).max())


def _refusal(file: RasterFile, what: str) -> InputError:
    where = f" in {file.path.name}.aux.xml" if has_control_points(file.auxiliary) else ""
    return InputError(f"its control points{where} {what}", path=file.path, remedy=_RECTIFY)
