"""Whether each cell of a raster holds what the source has at its place."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from triframe.pipeline.declarations import RASTER_METHOD, RESAMPLING
from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.frames import LOCAL, LV03, LV95, plain_offset
from triframe.pipeline.model.raster import Cells, Grid, Raster, Window
from triframe.pipeline.model.route import Route
from triframe.pipeline.plan import arrange_steps
from triframe.pipeline.stages import DataSetReader, RasterReader, Run
from triframe.pipeline.support.arrays import Floats, Mask
from triframe.readers.geotiff.file import GeoTiff
from triframe.transforms.raster.georeference import worst_error
from triframe.transforms.raster.prescan import valid_at
from triframe.transforms.raster.warp import Warp
from triframe.transforms.raster.warped import WarpedRaster
from triframe.workflows.audit.causes import MESSAGES
from triframe.workflows.audit.comparison import length_text
from triframe.workflows.audit.independent import confirm_positions, confirm_sizes
from triframe.workflows.audit.result import listed
from triframe.writers.geotiff.encoding import is_stored_lossily

_WINDOW = 512
_PLAY = 0.15
"""In cells. GDAL's warper is off by up to an eighth."""
_LOSSY_BLOCK, _LOSSY_SHARE = 8, 0.06
"""A lossy codec keeps the mean of so many cells squared, to this share of the type's range."""


def audit_raster(run: Run, after: DataSetReader) -> dict[str, Any]:
    """Give the results as the keywords of an `Audit`."""
    before, findings = run.source, Findings()
    assert isinstance(before, RasterReader) and isinstance(after, RasterReader)
    with error_context(after.path, None):
        found, (label,) = after.raster(Run(after, after.options)), after.layers()
    with error_context(before.path, None):
        run.routes = arrange_steps(run.options).routes(before.layers(), run.findings)
        (route,), source = run.routes.values(), before.raster(run)
        expected = Warp(run.options).apply(source, route, run)
    if label.declared and route.target not in (label.declared, LOCAL):
        findings.add(
            "wrong-label", f"it is labelled {label.declared}, and should be {route.target}"
        )
    result: dict[str, Any] = {"method": "cells", "route": route}
    if _has_same_bands(expected, found, findings):
        result["cells"] = found.grid.width * found.grid.height
        is_lossy = after.format == "jpeg" or (
            isinstance(file := getattr(after, "file", None), GeoTiff) and is_stored_lossily(file)
        )
        cells = _Cells(found, is_lossy, run.options[RESAMPLING])
        result |= _compare(source, expected, cells, route, run, findings)
    lattice = source.sheets[0].lattice(17)
    rows = np.column_stack([lattice, route.transformation.forward(lattice), np.zeros(len(lattice))])
    result["independent"] = [
        confirm_positions([(route, rows)], findings),
        confirm_sizes([(before.path, source), (after.path, found)], findings),
    ]
    return {**result, "_sample": lattice, **listed(findings)}


def _has_same_bands(expected: Raster, found: Raster, findings: Findings) -> bool:
    """A format without masks may need a band for the opacity."""
    counts = [raster.bands.count - (raster.bands.alpha is not None) for raster in (expected, found)]
    if counts[0] != counts[1]:
        findings.add("bands-changed", f"it should have {counts[0]} bands, and has {counts[1]}")
        return False
    was, now = expected.description.meaning, found.description.meaning
    shared = min(len(was.palette or ()), len(now.palette or ()))
    colours = [[entry[:3] for entry in (each.palette or ())[:shared]] for each in (was, now)]
    if (was.palette and not now.palette) or colours[0] != colours[1]:
        findings.add("bands-changed", "its palette is missing or has changed")
    if (was.is_scaled or now.is_scaled) and (was.scales, was.offsets) != (now.scales, now.offsets):
        findings.add("bands-changed", "the scale or offset of its values has changed")
    return True


def _compare(
    source: Raster, expected: Raster, cells: "_Cells", route: Route, run: Run, findings: Findings
) -> dict[str, Any]:
    found, sheet = cells.found.grid, source.sheets[0]
    is_placed = run.options[RASTER_METHOD] != "strict" or not isinstance(expected, WarpedRaster)
    values = expected.source if isinstance(expected, WarpedRaster) else expected
    wrong: list[tuple[Floats, int]] = []
    if not is_placed:
        assert isinstance(expected, WarpedRaster)
        wrong = list(cells.wrong_when_warped(expected))
        lacking = _lacking(expected, found)
        if not wrong and not len(lacking):
            return {}
    # Cells that are those of the source have been moved by the georeference alone.
    window = values.grid.window_of(sheet) if not is_placed else values.grid.whole
    is_as_large = (found.width, found.height) == (sheet.width, sheet.height)
    copied = list(cells.wrong_when_copied(values, window)) if is_as_large and window else None
    if copied is not None and (is_placed or not copied):
        _report_cells(copied, route, findings)
        return _judge_place(sheet, found, expected.grid if is_placed else None, route, findings)
    if is_placed:
        sizes = [f"{grid.width} x {grid.height}" for grid in (sheet, found)]
        findings.add("cells-changed", f"it should have {sizes[0]} cells, and has {sizes[1]}")
        return {}
    _report_cells(wrong, route, findings)
    if len(lacking):
        east, north = lacking[0].tolist()
        findings.add("cells-missing", "the target does not reach here", position=(east, north))
    return {}


def _report_cells(wrong: list[tuple[Floats, int]], route: Route, findings: Findings) -> None:
    for centre, count in wrong:
        east, north = route.transformation.inverted().forward_or_shift(centre)[0].tolist()
        findings.add(
            "cells-changed",
            f"cells that differ from the source, from here on: {count}",
            position=(east, north) if math.isfinite(east + north) else None,
        )


def _lacking(expected: WarpedRaster, found: Grid) -> Floats:
    """Give places in the source that have a value, and whose image lies beyond the target."""
    points = expected.grid.lattice(129)
    positions = found.positions_of(points)
    beyond = np.abs(positions - positions.clip(0, (found.width, found.height))).max(axis=1) > 1.001
    points = expected.backward.forward_or_shift(points[beyond])
    points = points[expected.source.grid.holds(points)]
    return points[valid_at(expected.source, points)] if len(points) else points


def _judge_place(
    sheet: Grid, found: Grid, asked: Grid | None, route: Route, findings: Findings
) -> dict[str, Any]:
    points = sheet.lattice(33)
    moved = route.transformation.forward_or_shift(points)
    covered = np.isfinite(moved).all(axis=1)
    metres, cells = worst_error(sheet, found, route, [(points[covered], moved[covered])])
    result: dict[str, Any] = {"greatest_error": metres}
    message = f"its georeference misplaces cells by up to {length_text(metres)}"
    if cells > 0.5 and asked and asked.window_of(found) == asked.whole:
        findings.add("georeference-error", message)
    elif cells > 0.5:
        findings.add("raster-displaced", message, position=sheet.corner)
        ways = {
            "unconverted": sheet,
            "offset": sheet.shifted(*plain_offset(route.source, route.target)),
        }
        for cause, grid in ways.items() if {route.source, route.target} == {LV03, LV95} else ():
            if grid.window_of(found) == grid.whole:
                findings.add("cause", MESSAGES[cause].partition(";")[0])
                result["cause"] = cause
    return result


class _Cells:
    """Each method gives the windows with wrong cells: the first one's centre, and their number."""

    def __init__(self, found: Raster, is_lossy: bool, resampling: str | None) -> None:
        self.found, self._is_lossy = found, is_lossy
        self._methods = [resampling] if resampling else list(RESAMPLING.choices)

    def wrong_when_copied(self, source: Raster, part: Window) -> Iterator[tuple[Floats, int]]:
        for window in self.found.grid.whole.split(_WINDOW, _WINDOW):
            at = window._replace(column=window.column + part.column, row=window.row + part.row)
            expected = [_numbers(source.read(at), source)]
            yield from self._told(window, self._differ(self._read(window), expected))

    def wrong_when_warped(self, plan: WarpedRaster) -> Iterator[tuple[Floats, int]]:
        """Any usual resampling will do, unless one was asked for."""
        grid, methods = self.found.grid, sorted(self._methods, key=plan.resampling.__ne__)
        steps = [(0, 0), *((x, y) for x in (-_PLAY, _PLAY) for y in (-_PLAY, _PLAY))]
        corners = grid.points_at(np.array(steps)).tolist()
        grids = [replace(grid, corner=(east, north)) for east, north in corners]
        outside = "reject" if plan.outside == "fail" else plan.outside

        def warped(method: str, grid: Grid, window: Window) -> Floats:
            raster = WarpedRaster(plan.source, grid, plan.forward, method, outside)
            return _numbers(raster.read(window), raster)

        for window in grid.whole.split(_WINDOW, _WINDOW):
            found, results = self._read(window), []
            for method in methods:
                expected = [warped(method, grids[0], window)]
                if (wrong := self._differ(found, expected)).any():
                    expected += [warped(method, near, window) for near in grids[1:]]
                    wrong = self._differ(found, expected)
                results.append(wrong)
                if not wrong.any():
                    methods = sorted(methods, key=method.__ne__)
                    break
            yield from self._told(window, min(results, key=np.count_nonzero))

    def _read(self, window: Window) -> tuple[Floats, bool]:
        """Give the values, and whether some may be a mere fill, for want of a way to say so."""
        cells = self.found.read(window)
        values = _numbers(cells, self.found)
        return values, cells.valid(self.found.bands) is None and self.found.bands.nodata is None

    def _differ(self, found: tuple[Floats, bool], expected: list[Floats]) -> Mask:
        (values, may_be_filled), bands = found, self.found.bands
        low, high = np.fmin.reduce(expected), np.fmax.reduce(expected)
        may_be_empty = np.isnan(expected).any(axis=0)
        if self._is_lossy and bands.nodata is not None:  # the codec may turn a near value into it
            may_be_empty |= np.abs(low - bands.nodata) < 32
        if bands.dtype.kind == "f":
            slack = np.abs(high) * 1e-6 + (10.0**-bands.decimals if bands.decimals else 0.0)
        else:
            slack = np.asarray(0 if bands.categorical or len(expected) == 1 else 1)
        excess = np.nan_to_num(values - values.clip(low - slack, high + slack))
        if self._is_lossy:
            span = (
                np.iinfo(bands.dtype).max if bands.dtype.kind != "f" else np.nanmax(high, initial=1)
            )
            is_off = np.abs(_block_means(excess)) > _LOSSY_SHARE * span
        else:
            is_off = excess != 0
        is_off |= np.isnan(values) & ~may_be_empty
        if not (may_be_filled or self._is_lossy):
            is_off |= ~np.isnan(values) & np.isnan(low)
        return np.asarray(is_off.any(axis=0))

    def _told(self, window: Window, wrong: Mask) -> Iterator[tuple[Floats, int]]:
        if wrong.any():
            row, column = np.unravel_index(wrong.argmax(), wrong.shape)
            centre = np.array([[window.column + column, window.row + row]]) + 0.5
            yield self.found.grid.points_at(centre), int(wrong.sum())


def _numbers(cells: Cells, raster: Raster) -> Floats:
    """Give the bands but for the opacity, with NaN where there is no value."""
    values: Floats = cells.values.astype(np.float32 if cells.values.itemsize < 4 else np.float64)
    if (valid := cells.valid(replace(raster.bands, placeholders=()))) is not None:
        values[~valid] = np.nan
    return values if raster.bands.alpha is None else np.delete(values, raster.bands.alpha, axis=0)


def _block_means(values: Floats) -> Floats:
    from scipy.ndimage import uniform_filter

    return np.asarray(uniform_filter(values, (1, _LOSSY_BLOCK, _LOSSY_BLOCK), mode="constant"))
