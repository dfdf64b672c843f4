"""The stage that applies a transformation to a raster."""

from collections.abc import Iterator

import numpy as np

from triframe.pipeline import outside
from triframe.pipeline.declarations import (
    BOUNDS,
    FILL,
    NEIGHBOURS,
    RASTER_METHOD,
    RESAMPLING,
    RESOLUTION,
    TILE_SIZE,
)
from triframe.pipeline.model.errors import InputError, UsageError
from triframe.pipeline.model.frames import (
    ETRS89_XYZ,
    metres_per_unit,
    plain_offset,
)
from triframe.pipeline.model.geometry.extent import box_of, finite
from triframe.pipeline.model.raster import Grid, Raster, Window
from triframe.pipeline.model.route import Route
from triframe.pipeline.options import Options
from triframe.pipeline.raster_grid import SHEET_REACH, outline, sheet_grid, target_grid
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.raster import blocks
from triframe.transforms.raster.empty_cells import with_fill, with_likely_nodata
from triframe.transforms.raster.georeference import PlacedRaster, fitted_grid, worst_error
from triframe.transforms.raster.prescan import samples, settle_cells
from triframe.transforms.raster.survey import has_few_colours
from triframe.transforms.raster.terrain import ConvertedTerrain
from triframe.transforms.raster.warped import WarpedRaster

_GRID_OPTIONS = (RESOLUTION, BOUNDS, TILE_SIZE, NEIGHBOURS)


class Warp:
    """Plans a raster's conversion. The cells move later, as the writer asks for them."""

    def __init__(self, options: Options) -> None:
        given = [option for option in (*_GRID_OPTIONS, RESAMPLING, FILL) if options[option]]
        if given and options[RASTER_METHOD] != "strict":
            raise UsageError(
                f"{given[0].flag} changes cells, "
                f"but --raster-method {options[RASTER_METHOD]} leaves them untouched"
            )

    def apply(self, raster: Raster, route: Route, run: Run) -> Raster:
        converted = _convert(raster, route, run)
        grid = converted.grid
        run.tally.add_extent(grid.bounds)
        size = "{:.10g} x {:.10g}".format(*grid.cell_size)
        run.details["cells"] = f"{grid.width} x {grid.height} of {size}"
        return converted


def _convert(raster: Raster, route: Route, run: Run) -> Raster:
    if ETRS89_XYZ in (route.source, route.target):
        raise UsageError(f"a raster cannot lie in {ETRS89_XYZ}")
    if not route.moves and not any(run.options[option] for option in _GRID_OPTIONS):
        return raster
    run.details["raster_method"] = run.options[RASTER_METHOD]
    if run.options[RASTER_METHOD] == "strict":
        return _resampled(raster, route, run)
    if run.options.to_height:
        raster = _with_heights(with_likely_nodata(raster, raster.grid.whole, run), route, run)
    return _placed(raster, route, run)


def _with_heights(raster: Raster, route: Route, run: Run) -> Raster:
    if not run.options.to_height:
        return raster
    terrain = ConvertedTerrain(raster, route.transformation, run.options.outside)
    if terrain.bands.dtype != raster.bands.dtype:
        message = f"the heights were {raster.bands.dtype.name}, and are {terrain.bands.dtype.name}"
        run.findings.add("cells-retyped", f"{message} so that they keep their decimals")
    return terrain


def _resampled(raster: Raster, route: Route, run: Run) -> Raster:
    options, chain, sheet = run.options, route.transformation, raster.sheets[0]
    border = chain.forward_or_shift(outline(sheet, route))
    image, grid = [finite(border)], None
    area = raster.grid.window_of(sheet)
    if options[BOUNDS]:
        grid = target_grid(sheet, border, route, options)
        area = _area_behind(grid, raster.grid, route)
    if area is None:
        remedy = f"Give them in {route.target}, as WEST SOUTH EAST NORTH."
        raise InputError("no cell of it lands within --bounds", remedy=remedy)
    raster = with_likely_nodata(raster, _with_margin(area, raster.grid, route), run)
    for _, moved in _prescan(raster, area, route, run):
        if len(moved) and len(image[0]) < len(border):  # the outline does not bound what is left
            image.append(np.reshape(box_of(moved), (2, 2)))
    points = np.concatenate(image)
    if not len(points):
        settle_cells(sheet.lattice(2), chain, "fail", "No part of the raster lies inside it.")
    if options[NEIGHBOURS] and not options[BOUNDS] and not options[TILE_SIZE]:
        grid = sheet_grid(sheet, route, options)
        if grid is not None:
            _report_overhang(raster, points, route, run)
    grid = grid or target_grid(sheet, points, route, options)
    chain.inverse(points[:1])  # without an inverse, fail before anything is written
    if not blocks.is_exact(grid, chain.inverted()):
        run.details["position_error"] = f"under {blocks.TOLERANCE:g} cells"
    resampling = _resampling(raster, area, run)
    raster = with_fill(_with_heights(raster, route, run), run)
    return WarpedRaster(raster, grid, chain, resampling, options.outside)


def _with_margin(area: Window, grid: Grid, route: Route) -> Window:
    """The area with the neighbours' cells that can move into it."""
    cell = min(np.multiply(grid.cell_size, metres_per_unit(route.source)))
    margin = int(SHEET_REACH / cell) + 4
    column, row, width, height = area
    grown = Window(column - margin, row - margin, width + 2 * margin, height + 2 * margin)
    return grown.meet(grid.whole) or area


def _area_behind(target: Grid, source: Grid, route: Route) -> Window | None:
    """The cells of the source from which a target grid is filled."""
    points = route.transformation.inverted().forward_or_shift(target.lattice(33))
    if not np.isfinite(points).all():
        return source.whole
    return source.window_around(points).meet(source.whole)


def _resampling(raster: Raster, area: Window, run: Run) -> str:
    categorical = raster.bands.categorical
    resampling = run.options[RESAMPLING]
    if resampling is None:
        keeps_values = categorical or (not run.options.to_height and has_few_colours(raster, area))
        resampling = "nearest" if keeps_values else "bilinear"
    run.details["resampling"] = resampling
    if categorical and resampling != "nearest":
        run.findings.add(
            "mixed-codes",
            f"the values are codes, and {resampling} resampling makes up others between them",
        )
    return resampling


def _placed(raster: Raster, route: Route, run: Run) -> Raster:
    method = run.options[RASTER_METHOD]
    grid = fitted_grid(raster.grid, route, method)
    pairs = _prescan(raster, raster.grid.whole, route, run)
    metres, cells = worst_error(raster.grid, grid, route, pairs)
    run.details["worst_error_in_metres"] = round(metres, 4)
    run.details["worst_error_in_cells"] = round(cells, 4)
    if cells > 0.5:
        run.findings.add(
            "georeference-error",
            f"--raster-method {method} misplaces cells by up to {metres:.3f} m "
            f"({cells:.1f} cells); strict would not",
        )
    return PlacedRaster(raster, grid)


def _prescan(
    raster: Raster, area: Window, route: Route, run: Run
) -> Iterator[tuple[Floats, Floats]]:
    """Points and their images. On the way, tally the shifts and apply `--outside`."""
    chain, tally, policy = route.transformation, run.tally, run.options.outside
    offset = plain_offset(route.source, route.target)
    first = None
    for sample in samples(raster, area, route):
        if route.has_comparable_ends and len(sample.points):
            shifts = np.hypot(*(sample.moved - sample.points - offset).T)
            tally.add_shifts(float(shifts.min()), float(shifts.max()))
        for code, message, points in chain.findings_at(sample.points):
            # The samples have no heights; the cells do.
            if len(points) and code != "no-height" and not run.findings.counts[code]:
                run.findings.add(code, message, position=tuple(sample.points[points[0]].tolist()))
        yield sample.points, sample.moved
        if len(sample.outside):
            first = first or tuple(sample.outside[0].tolist())
            tally.outside_points += len(sample.outside)
            if policy != "reject" or run.options[RASTER_METHOD] != "strict":
                yield sample.outside, settle_cells(sample.outside, chain, policy)
    if first is None:
        return
    if policy == "reject":
        limit = run.options.max_rejects
        if limit is not None and tally.outside_points > limit:
            raise InputError(f"{tally.outside_points} cells are rejected, more than --max-rejects")
        tally.rejected_cells = tally.outside_points
    code, message = outside.finding_for(policy, chain)
    outcome = ": left empty" if policy == "reject" else ""
    cells = f"{tally.outside_points} cells, from here on, are"
    run.findings.add(code, f"{cells} {message}{outcome}", position=first)


def _report_overhang(raster: Raster, border: Floats, route: Route, run: Run) -> None:
    """At the edge of a mosaic, cells move off their sheet and onto no other."""
    offset = plain_offset(route.source, route.target)
    gaps = np.full(len(border), np.inf)
    for sheet in raster.sheets:
        positions = sheet.positions_of(border - offset)
        beyond = positions - positions.clip(0, (sheet.width, sheet.height))
        gaps = np.minimum(gaps, np.hypot(*beyond.T))
    if gaps.max() >= 0.5:
        metres = gaps.max() * max(np.multiply(raster.grid.cell_size, metres_per_unit(route.source)))
        run.findings.add(
            "sheet-overhang",
            f"a strip up to {metres:.2f} m wide moves beyond the outermost sheets and is cut off; "
            "--tile-size would keep it",
        )
