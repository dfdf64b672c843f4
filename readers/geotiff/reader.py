"""The GeoTIFF reader."""

from collections.abc import Sequence
from functools import cached_property, partial
from pathlib import Path

from triframe.pipeline.declarations import NEIGHBOURS
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.frames import frame_of_points
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.raster import Raster
from triframe.pipeline.model.route import Route
from triframe.pipeline.model.summary import LayerSummary
from triframe.pipeline.options import Options
from triframe.pipeline.plan import arrange_steps
from triframe.pipeline.stages import Piece, RasterReader, Run
from triframe.readers.geotiff.file import GeoTiff
from triframe.readers.geotiff.mosaic import Mosaic
from triframe.readers.geotiff.sidecars import sidecars_of


class GeoTiffReader(RasterReader):
    """GeoTIFF, joined with its neighbours."""

    format = "geotiff"
    suffixes = (".tif", ".tiff")

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._opened: list[GeoTiff] = []

    @cached_property
    def file(self) -> GeoTiff:
        return self._open(self.path)

    def layers(self) -> Sequence[Layer]:
        return [_layer(self.file)]

    def raster(self, run: Run) -> Raster:
        run.inputs.update(part for path in self.options[NEIGHBOURS] for part in self.members(path))
        file = self.file
        if file.world_grid and file.grid.window_of(file.world_grid) != file.grid.whole:
            message = "the world file disagrees with the TIFF's own georeference, which was used"
            run.findings.add("world-file-ignored", message)
        neighbours = [self._open(path) for path in self.options[NEIGHBOURS]]
        return Mosaic(file, neighbours) if neighbours else file

    def inventory(self, run: Run) -> list[LayerSummary]:
        file, layer = self.file, _layer(self.file)
        details = {
            "columns": file.grid.width,
            "rows": file.grid.height,
            "cell_size": "{:.10g} x {:.10g}".format(*file.grid.cell_size),
            "bands": file.bands.count,
            "type": file.bands.dtype.name,
            "nodata": "none" if file.bands.nodata is None else f"{file.bands.nodata:.10g}",
            "compression": file.profile.encoding.get("COMPRESSION", "none"),
        }
        summary = LayerSummary(name=layer.name, extent=file.grid.bounds, details=details)
        summary.declared, summary.detected = layer.declared, frame_of_points(layer.sample)
        return [summary]

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        return [path, *sidecars_of(path).values()]

    @classmethod
    def plan_folder(cls, paths: Sequence[Path], options: Options) -> list[Piece]:
        from triframe.readers.geotiff.folder import plan_pieces

        return plan_pieces(paths, options, partial(_route, options=options))

    def close(self) -> None:
        for file in self._opened:
            file.close()

    def _open(self, path: Path) -> GeoTiff:
        if not path.is_file():
            raise InputError("there is no such file", path=path)
        self._opened.append(GeoTiff(path, self.options.cores))
        return self._opened[-1]


def _layer(file: GeoTiff) -> Layer:
    return Layer(name=file.path.stem, declared=file.declared, sample=file.grid.lattice(17))


def _route(file: GeoTiff, options: Options) -> Route:
    layer = _layer(file)
    return arrange_steps(options).routes([layer], Findings())[layer.name]
