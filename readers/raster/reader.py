"""The reader of any raster file."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import ClassVar

from triframe.pipeline.declarations import NEIGHBOURS
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.extras import Extra
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.frames import frame_of_points
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.raster import Raster
from triframe.pipeline.model.route import Route
from triframe.pipeline.model.summary import LayerSummary
from triframe.pipeline.options import Options
from triframe.pipeline.plan import arrange_steps
from triframe.pipeline.stages import Piece, RasterReader, Run
from triframe.readers.raster.extras import extras_of
from triframe.readers.raster.file import RasterFile
from triframe.readers.raster.mosaic import Mosaic
from triframe.readers.raster.sidecars import beside, sidecars_of


class RasterFileReader(RasterReader):
    """It joins a file with its neighbours of the same format."""

    file_kind: ClassVar[type[RasterFile]]

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._opened: dict[Path, RasterFile] = {}

    @cached_property
    def file(self) -> RasterFile:
        return self._open(self.path)

    def layers(self) -> Sequence[Layer]:
        return [_layer(self.file)]

    def extras(self) -> Iterable[Extra]:
        return extras_of(self.file)

    def raster(self, run: Run) -> Raster:
        run.inputs.update(part for path in self.options[NEIGHBOURS] for part in self.members(path))
        for code, message in self.file.notes:
            run.findings.add(code, message)
        neighbours = [self._open(path) for path in self.options[NEIGHBOURS]]
        return Mosaic(self.file, neighbours) if neighbours else self.file

    def inventory(self, run: Run) -> list[LayerSummary]:
        file, layer = self.file, _layer(self.file)
        details = {
            "columns": file.grid.width,
            "rows": file.grid.height,
            "cell_size": "{:.10g} x {:.10g}".format(*file.grid.cell_size),
            "bands": file.bands.count,
            "type": file.bands.dtype.name,
            "nodata": "none" if file.bands.nodata is None else f"{file.bands.nodata:.10g}",
            "compression": file.storage.get("COMPRESSION", "none"),
        }
        for code, message in file.notes:
            run.findings.add(code, message)
        summary = LayerSummary(name=layer.name, extent=file.grid.bounds, details=details)
        summary.declared, summary.detected = layer.declared, frame_of_points(layer.sample)
        return [summary]

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        return [path, *sidecars_of(path).values()]

    @classmethod
    def plan_folder(cls, paths: Sequence[Path], options: Options) -> list[Piece]:
        from triframe.readers.raster.folder import plan_pieces

        return plan_pieces(paths, cls.file_kind, options, partial(_route, options=options))

    def close(self) -> None:
        for file in self._opened.values():
            file.close()

    def _open(self, path: Path) -> RasterFile:
        if not path.is_file():
            raise InputError("there is no such file", path=path)
        if path not in self._opened:
            self._opened[path] = self.file_kind(path, self.options)
        return self._opened[path]


def renamed_to_tiff(pieces: Sequence[Piece]) -> list[Piece]:
    """For a format that we do not write. Beside a TIFF of its name, it keeps its own ending too."""
    renamed = []
    for piece in pieces:
        stem, _, ending = piece.name.rpartition(".")
        is_taken = beside(piece.source.with_name(piece.name), ".tif")
        renamed.append(replace(piece, name=f"{stem}_{ending}.tif" if is_taken else f"{stem}.tif"))
    return renamed


def _layer(file: RasterFile) -> Layer:
    return Layer(
        name=file.path.stem,
        declared=file.declared,
        height_system=file.height_system,
        sample=file.grid.lattice(17),
    )


def _route(file: RasterFile, options: Options) -> Route:
    layer = _layer(file)
    return arrange_steps(options).routes([layer], Findings())[layer.name]
