"""Settles which cells of a raster are empty, and what they hold."""

from dataclasses import replace

import numpy as np

from triframe.pipeline.declarations import FILL, NODATA
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.raster import Bands, Cells, DerivedRaster, Raster, Window
from triframe.pipeline.stages import Run
from triframe.transforms.raster.survey import likely_placeholders, paper_colour


class _Reinterpreted(DerivedRaster):
    """The same cells, with another notion of what is empty."""

    def __init__(self, source: Raster, bands: Bands) -> None:
        super().__init__(source)
        self.bands = bands

    def read(self, window: Window) -> Cells:
        cells = self.source.read(window)
        if cells.mask is None or cells.mask.all():
            return cells
        return Cells(np.where(cells.mask, cells.values, self.bands.empty(window)), cells.mask)


def with_likely_nodata(raster: Raster, area: Window, run: Run) -> Raster:
    """Keep values such as an undeclared -9999 out of their neighbours."""
    bands = raster.bands
    if run.options[NODATA] is not None or not (found := likely_placeholders(raster, area)):
        return raster
    listed = " and ".join(f"{value:.10g}" for value in found)
    # A 0 may be meant, so it is never declared as nodata on a guess.
    if bands.nodata is None and found[0] != 0:
        bands = replace(bands, nodata=found[0], placeholders=tuple(found[1:]))
        outcome = f"the target declares {found[0]:.10g} as nodata"
    else:
        bands = replace(bands, placeholders=tuple(found))
        outcome = "the target keeps them as values"
    run.findings.add(
        "nodata-assumed",
        f"cells of {listed} look like undeclared nodata, so they are not mixed with others, and "
        f"{outcome}; name the true nodata value with --nodata",
    )
    return _Reinterpreted(raster, bands)


def with_fill(raster: Raster, run: Run) -> Raster:
    """Uncovered cells get `--fill`, or else the nodata value, or else a scan's paper colour."""
    fill: tuple[float, ...] | None = None
    if run.options[FILL]:
        fill = _by_band(run.options[FILL], raster.bands)
    elif raster.bands.nodata is None and (sheet := raster.grid.window_of(raster.sheets[0])):
        fill = paper_colour(raster, sheet)
    if fill is None:
        return raster
    run.details["fill"] = ", ".join(f"{value:.10g}" for value in fill)
    return _Reinterpreted(raster, replace(raster.bands, fill_values=fill))


def _by_band(given: tuple[float, ...], bands: Bands) -> tuple[float, ...]:
    """The cells stay transparent, unless the alpha band gets a value of its own."""
    colours = bands.count - (bands.alpha is not None)
    values = list(given * colours if len(given) == 1 else given)
    if bands.alpha is not None and len(values) == colours:
        values.insert(bands.alpha, 0)
    if len(values) != bands.count:
        raise UsageError(f"--fill is given {len(given)} times, but there are {bands.count} bands")
    for value in values:
        if not bands.can_hold(value):
            kind = f"{bands.bits}-bit" if bands.bits else bands.dtype.name
            raise UsageError(f"--fill {value:.10g} is no value that {kind} cells can hold")
    return tuple(values)
