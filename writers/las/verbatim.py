"""Puts new coordinates into the records of a point cloud."""

import math
import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from triframe.pipeline.declarations import BOUNDS, TILE_SIZE
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.crs import compound_esri_wkt
from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.findings import place_text
from triframe.pipeline.model.frames import metres_per_unit, plain_offset
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.raster_grid import tile_name
from triframe.pipeline.stages import Need, Run, Writer
from triframe.pipeline.support.arrays import Floats, Ints
from triframe.readers.las import tiles
from triframe.readers.las.cloud import library, own_sidecars, sidecars_of
from triframe.readers.las.reader import LasReader, Points
from triframe.writers.building.labels import height_label
from triframe.writers.las import labels
from triframe.writers.las.file import MOST, CloudFile, Quantisation

_INDEXES = {
    ("copc", 1): "the COPC index",
    ("copc", 1000): "the COPC index",
    ("LAStools", 10): "the tiling record",
    ("LAStools", 20): "the record of the original bounds",
    ("LAStools", 30): "the LAX index",
}
_SLIGHT = 1e-4
"""A relative change of direction that moves the end of a waveform by about a millimetre."""


class VerbatimLasWriter(Writer):
    """LAS or LAZ from either. All dimensions but the position, and all records, stay."""

    format = "las"
    absorbs = Need.READ_ATTRIBUTES | Need.DROP_FEATURES | Need.INSERT_VERTICES | Need.CUT_GEOMETRIES
    writes_behind = True

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._files: dict[tuple[int, int] | None, CloudFile] = {}

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        # x.las and x.laz would share their sidecars.
        is_shared = any(
            path.with_suffix(end).exists() for end in {".las", ".laz"} - {path.suffix.lower()}
        )
        return [
            file for file in ([path] if is_shared else LasReader.members(path)) if file.exists()
        ]

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        (layer,), reader = layers, run.reader_as(LasReader)
        self._source, self._route = reader.clouds[0], run.routes[layer.name]
        # Rejects have no route, and go into one file.
        self._tile_size = self.options[TILE_SIZE] if self._route.chains else None
        if self.path.suffix.lower() == ".laz":
            library("lazrs")
        if self._tile_size:
            tiles.refuse_untileable(self._source, self._route)
        self._heights = height_label(layer, run)
        self._added = labels.frame_records(self._source.header, self._route.target, self._heights)
        self._grid = self._quantisation(layer, reader, run)
        self._report_stale(layer, run)

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        self._staged = staged
        if not self._tile_size:
            self._file_for(None)

    def write(self, batch: Batch, run: Run) -> None:
        if not self._tile_size:
            self._write(None, batch)
            return
        stored = tiles.as_stored(batch.points, self._grid.scales)
        places: Ints = np.floor(np.nan_to_num(stored) / self._tile_size).astype(np.int64)
        keys = (places[:, 0] << 32) + places[:, 1]
        for key, first in zip(*np.unique(keys, return_index=True), strict=True):
            column, row = places[first].tolist()
            self._write((column, row), batch.take(np.flatnonzero(keys == key)))

    def finish(self, run: Run) -> None:
        for file in self._files.values() or [self._file_for(None)]:
            file.finish()
        if self._tile_size:
            named = f"{self.path.stem}_EAST_NORTH{self.path.suffix}"
            run.details["tiles"] = f"{len(self._files)}, named {named}"

    def close(self) -> None:
        for file in self._files.values():
            file.close()

    def _write(self, tile: tuple[int, int] | None, batch: Batch) -> None:
        records = batch.origin_as(Points).records
        records = records if batch.rows is None else records[batch.rows]
        if (misfit := self._file_for(tile).write(records, batch.points)) is not None:
            raise OutputError(
                "the point lies too far from the others, or from the bounds in the source's "
                "header, to be stored at this scale",
                place=place_text(*batch.place_of(misfit)),
            )

    def _file_for(self, tile: tuple[int, int] | None) -> CloudFile:
        if tile not in self._files:
            if len(self._files) >= tiles.MOST_TILES:
                cause = f"it would make more than {tiles.MOST_TILES} tiles"
                raise OutputError(cause, remedy="Choose a greater --tile-size.")
            path = self._staged
            if tile and self._tile_size:
                area = tiles.tile_at(*tile, self._tile_size)
                path = path.with_name(tile_name(path.stem, area, path.suffix))
            left_out = {*labels.OF_THE_FRAME, *_INDEXES}
            self._files[tile] = CloudFile(
                path, self._source, self._grid, left_out, self._added, self.options.cores
            )
            self._write_sidecars(path)
        return self._files[tile]

    def _write_sidecars(self, path: Path) -> None:
        for ending, sidecar in own_sidecars(self._source.path).items():
            if ending == ".prj" and (text := compound_esri_wkt(self._route.target, self._heights)):
                path.with_suffix(ending).write_bytes(text.encode())
            elif ending in (".wdp", ".wdz"):
                shutil.copyfile(sidecar, path.with_suffix(ending))

    def _quantisation(self, layer: Layer, reader: LasReader, run: Run) -> Quantisation:
        """The offsets follow the plain offset where the result then fits, and else the data."""
        header, route = self._source.header, self._route
        scales, offsets = header.scales, header.offsets
        offsets[:2] += plain_offset(route.source, route.target)
        if route.source.geographic != route.target.geographic:
            ratio = max(metres_per_unit(route.source)) / max(metres_per_unit(route.target))
            scales[:2] = 10.0 ** np.floor(np.log10(scales[:2] * ratio) + 0.05)
        low, high = self._reach(layer, reader)
        for axis in range(3):
            while high[axis] - low[axis] > 1.99 * MOST * scales[axis]:
                scales[axis] *= 10
            if max(high[axis] - offsets[axis], offsets[axis] - low[axis]) > MOST * scales[axis]:
                step = 10.0 ** math.floor(math.log10(scales[axis] * MOST / 1000))
                offsets[axis] = round((low[axis] + high[axis]) / 2 / step) * step
        if self._tile_size or self.options[BOUNDS]:  # all tiles round to one grid
            offsets[:2] = np.rint(offsets[:2] / scales[:2]) * scales[:2]
        if (scales != header.scales).any():
            old, new = (
                " / ".join(f"{each:g}" for each in some) for some in (header.scales, scales)
            )
            run.findings.add("scale-changed", f"the scale {old} becomes {new}")
        return Quantisation(scales, offsets)

    def _reach(self, layer: Layer, reader: LasReader) -> tuple[Floats, Floats]:
        """The least and the greatest coordinates to expect, with a little room."""
        corners = np.concatenate([cloud.header.corners for cloud in reader.clouds])
        low, high = corners.min(axis=0), corners.max(axis=0)
        slack = self._source.header.scales
        is_true = ((layer.sample >= low - slack) & (layer.sample <= high + slack)).all()
        if (
            not is_true
            or not (np.abs(corners - self._source.header.offsets) <= 2 * MOST * slack).all()
        ):
            low, high = _true_corners(reader)
        axes = np.meshgrid(*(np.linspace(low[axis], high[axis], 9) for axis in range(3)))
        probes = np.concatenate([np.stack(axes, -1).reshape(-1, 3), layer.sample])
        moved = self._route.transformation.forward_or_shift(probes)
        moved = moved[np.isfinite(moved).all(axis=1)]
        if not len(moved):
            return low, high
        room = np.ptp(moved, axis=0) * 1e-3 * self._route.moves
        room[2] *= bool(np.abs(moved[:, 2].max() - high[2]) > slack[2])
        return moved.min(axis=0) - room, moved.max(axis=0) + room

    def _report_stale(self, layer: Layer, run: Run) -> None:
        header, route = self._source.header, self._route
        keys = [record.key for record in (*header.records, *header.extended)]
        stale = [_INDEXES[key] for key in keys if key in _INDEXES]
        stale += ["the .lax file"] if ".lax" in sidecars_of(self._source.path) else []
        for what in dict.fromkeys(stale):
            run.findings.add("point-index-dropped", f"{what} would be stale, and is left out")
        if header.has_waveforms and route.moves and len(layer.sample):
            jacobian = route.transformation.jacobian(layer.sample[:1])
            change = float(np.abs(jacobian.conformal[0] - 1) + np.abs(jacobian.shear[0]))
            run.findings.add(
                "waveform-directions-stay",
                f"the waveforms keep their directions, which are now off by {change * 1000:.2g} mm "
                "for each metre",
                severity=None if change > _SLIGHT else "info",
            )


def _true_corners(reader: LasReader) -> tuple[Floats, Floats]:
    """For a header whose bounds are wrong."""
    found = []
    for cloud in reader.clouds:
        for points in map(cloud.points, cloud.blocks(cores=reader.options.cores)):
            found.append(np.array([points.min(axis=0), points.max(axis=0)]))
    corners = np.concatenate(found or [reader.clouds[0].header.offsets[None]])
    return corners.min(axis=0), corners.max(axis=0)
