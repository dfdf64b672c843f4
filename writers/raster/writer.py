"""The writer of any raster file."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from triframe.pipeline.declarations import TILE_SIZE
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.raster import Raster, Window
from triframe.pipeline.raster_grid import tile_name, tiles_of
from triframe.pipeline.stages import RasterReader, RasterWriter, Run
from triframe.readers.raster.extras import Part
from triframe.readers.raster.file import RasterFile
from triframe.readers.raster.reader import RasterFileReader
from triframe.writers.raster.cells import windows_of
from triframe.writers.raster.labels import Label

Progress = Callable[[float], None]


class RasterFileWriter(RasterWriter):
    """It writes one file, or one for each tile."""

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        reader = run.reader_as(RasterReader)  # type: ignore[type-abstract]
        self.original: RasterFile | None = None
        """The source's file, where there is one, for its sidecars and its layout."""
        if isinstance(reader, RasterFileReader):
            self.original = reader.file
        self.keeps_format = reader.keeps_format(self.path)
        route = run.routes[layers[0].name]
        self.label = Label(route.target, run.extras.carry_height_system(layers[0].name, route))
        self._check(reader.raster(run.aside()))

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        return [member for member in RasterFileReader.members(path) if member.exists()]

    @abstractmethod
    def _check(self, source: Raster) -> None:
        """Refuse a raster that the format cannot hold."""

    @abstractmethod
    def _write(self, path: Path, raster: Raster, area: Window, progress: Progress) -> bool:
        """Write a part of the raster, and say whether the source has any cell in it."""

    def _write_all(self, staged: Path, raster: Raster, run: Run) -> None:
        self._report_changes(raster, run)
        size = self.options[TILE_SIZE]
        if not size:
            self._write(staged, raster, raster.grid.whole, run.progress)
            return
        tiles = tiles_of(raster.grid, size)
        written = 0
        for index, tile in enumerate(tiles):
            path = staged.with_name(tile_name(staged.stem, raster.grid.part(tile), staged.suffix))
            if self._write(path, raster, tile, lambda share: None):
                written += 1
            else:
                for member in self.members(path):
                    member.unlink()
            run.progress((index + 1) / len(tiles))
        run.details["tiles"] = f"{written}, named {self.path.stem}_EAST_NORTH{self.path.suffix}"

    def _report_changes(self, raster: Raster, run: Run) -> None:
        storage = self.original.storage if self.original else {}
        if space := storage.get("SOURCE_COLOR_SPACE", "").replace("YCbCr", ""):
            run.findings.add("colours-converted", f"the {space} colours are written as RGB")
        if raster.resampled and any("RPC" in tags for tags in raster.description.tags):
            run.findings.add("rpc-dropped", "the RPC sensor model does not fit the resampled cells")
        if raster.resampled and self.original and self.original.has_classes:
            message = "the table of classes is kept, but any counts of cells in it are the old ones"
            run.findings.add("class-table", message)

    def _own_sidecars(self, endings: Collection[str]) -> list[str]:
        """Those of these that the source has, if it is of the target's format."""
        found = self.original.sidecars if self.original and self.keeps_format else {}
        return [ending for ending in endings if ending in found]


def mark_carried(parts: Collection[Part], run: Run) -> None:
    run.extras.carried([e for e in run.extras if isinstance(e.value, Part) and e.value in parts])


def read_through(file: RasterFile, block: tuple[int, int], progress: Progress) -> None:
    """Damage must not pass as a converted file, even where only the bytes are copied."""
    windows = windows_of(file.grid.whole, block, file.bands)
    for index, window in enumerate(windows):
        file.read(window)
        progress(index / len(windows))
