"""What features say differently once they have moved, just as a converted drawing does."""

from typing import Any

from triframe.pipeline.declarations import TILE_SIZE
from triframe.pipeline.model.geometry.shapes import POINT
from triframe.pipeline.model.geometry.tree import Geometry
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Floats
from triframe.readers.dxf.companions import MovedRaster, is_converted, placed_raster, resampled
from triframe.readers.dxf.maps import placed_geometry
from triframe.readers.dxf.ordinates import relabelled
from triframe.readers.dxf.parts import Parts
from triframe.readers.dxf.prescan import Prescan
from triframe.readers.dxf.transform import DrawingTransform


class Renewals:
    def __init__(self, prescan: Prescan, run: Run) -> None:
        self._run, self._ordinates = run, prescan.ordinates.by_block
        self._rasters: dict[float, MovedRaster] = {}
        self._true: set[float] = set()
        route = next((route for route in run.routes.values() if route.moves), None)
        self._transform = route and DrawingTransform(route, prescan, run.options)
        for image in prescan.references.images(prescan.decoder) if route else ():
            if not image.file or not is_converted(image, run.options) or run.options[TILE_SIZE]:
                continue
            placed = placed_raster(image.file, run.options)
            if placed and (raster := resampled(image.file, *placed, run.options)):
                self._rasters[image.key] = raster

    def values(self, parts: Parts, entity: int, row: dict[str, Any]) -> dict[str, Any]:
        """The label of an ordinate dimension shows the new coordinate."""
        if not self._ordinates or not self._transform or not row.get("text"):
            return row
        old = self._ordinates.get(block := float(parts.spaces[entity]))
        if old is None or old.is_typed or block in self._true:
            return row
        text = relabelled(row["text"].encode(), old, self._transform.moved_ordinate(old))
        if text is None:
            return row
        self._true.add(block)
        return row | {"text": text.decode()}

    def geometry(self, parts: Parts, entity: int, matrix: Floats) -> Geometry | None:
        """An image stands at the corner of its converted file; None for any other entity."""
        if not self._rasters:
            return None
        head = parts.heads[entity : entity + 1]
        if not (raster := self._rasters.get(parts.keys(head, 340)[0])):
            return None
        corner, height = raster.shown(parts, head)[0], parts.points(head, 10)[0, 2]
        return placed_geometry(Geometry(POINT, [(corner.real, corner.imag, height)]), matrix)

    def report(self) -> None:
        if self._transform and (stale := len(self._ordinates.keys() - self._true)):
            message = f"ordinate dimensions whose text stays as it was: {stale}"
            self._run.findings.add("ordinate-stale", message)
