"""Shapefile to Shapefile: only coordinates, boxes and the .prj change."""

import re
import shutil
import struct
import zipfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.crs import compound_esri_wkt, esri_wkt
from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.extras import ExtraKind
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Need, Run, Writer
from triframe.pipeline.support.text import decode_file
from triframe.pipeline.zip_archive import open_member
from triframe.readers.shapefile import fileset
from triframe.readers.shapefile.dbf import END_OF_FILE
from triframe.readers.shapefile.reader import Origin, Shapefile, ShapefileReader
from triframe.readers.shapefile.records import MULTIPATCH
from triframe.writers.building.labels import height_label
from triframe.writers.shapefile.patching import patched_records
from triframe.writers.shapefile.shp_file import ShpFile, ValueRange, replaced_files

_HARMLESS_IN_ARCHIVES = (".pdf", ".md", ".htm", ".html", ".doc", ".docx", ".rtf", ".ds_store")


class VerbatimShapefileWriter(Writer):
    format = "shapefile"
    absorbs = Need.READ_ATTRIBUTES | Need.DROP_FEATURES | Need.INSERT_VERTICES
    writes_behind = True

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._zipped = path.suffix.lower() == ".zip"
        self._copies: dict[str, _Copy] = {}

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        return replaced_files(path)

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        if len(layers) > 1 and not self._zipped:
            raise OutputError(
                f"the source holds {len(layers)} Shapefiles", remedy="Write a .zip or a .gpkg."
            )
        shapefiles = run.reader_as(ShapefileReader).shapefiles.values()
        inserts = run.options.densify or run.options.keep_contacts
        if inserts and any(item.stream.shape_type == MULTIPATCH for item in shapefiles):
            raise OutputError(
                "new vertices would break the strips and fans of a MultiPatch",
                remedy="Leave out --densify and --keep-contacts.",
            )
        for layer in layers:
            if "Polygon" in (layer.geometry or "") and run.routes[layer.name].mirrors(layer.sample):
                raise OutputError(
                    "the transformation mirrors, which would turn outer rings into holes",
                    remedy="Write a .gpkg, and from that a Shapefile.",
                )

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        self._staged = staged
        for index, layer in enumerate(layers):
            shp = staged
            if self._zipped:
                shp = staged.with_name(f"{staged.name}.parts") / f"{index}.shp"
                shp.parent.mkdir(exist_ok=True)
            self._copies[layer.name] = _Copy(
                run.reader_as(ShapefileReader).shapefiles[layer.name], layer, shp
            )

    def write(self, batch: Batch, run: Run) -> None:
        self._copies[batch.layer].write(batch, run)

    def finish(self, run: Run) -> None:
        for copy in self._copies.values():
            copy.finish(run)
        if self._zipped:
            self._pack(run)

    def close(self) -> None:
        for copy in self._copies.values():
            copy.close()

    def _pack(self, run: Run) -> None:
        source = run.reader_as(ShapefileReader).archive
        with zipfile.ZipFile(self._staged, "w", zipfile.ZIP_DEFLATED) as archive:
            for copy in self._copies.values():
                parts = copy.source.files.parts
                stem = parts[".shp"][:-4] if source else self.path.stem
                for suffix, path in copy.written.items():
                    archive.write(
                        path, parts.get(suffix, stem + suffix) if source else stem + suffix
                    )
            if source:
                self._pack_others(source, archive, run)
        shutil.rmtree(self._staged.with_name(f"{self._staged.name}.parts"))

    def _pack_others(self, source: zipfile.ZipFile, archive: zipfile.ZipFile, run: Run) -> None:
        parts = {
            name for copy in self._copies.values() for name in copy.source.files.parts.values()
        }
        for member in source.infolist():
            if member.filename in parts:
                continue
            copied = zipfile.ZipInfo(member.filename, member.date_time)
            copied.compress_type, copied.external_attr = zipfile.ZIP_DEFLATED, member.external_attr
            copied.file_size = member.file_size
            with (
                open_member(source, member.filename) as old,
                archive.open(copied, "w") as new,
            ):
                shutil.copyfileobj(old, new)
            if _may_hold_coordinates(member):
                message = (
                    f"{member.filename} is copied as it is; any coordinates in it did not move"
                )
                run.findings.add("member-not-converted", message)


def _label_of_heights(files: fileset.FileSet) -> str:
    """ArcGIS names the height system at the end of the .prj."""
    found = re.search(r",\s*VERTCS\[.*", decode_file(files.head(".prj", 1 << 16)), re.DOTALL)
    return found[0].strip() if found and found[0].count("[") == found[0].count("]") else ""


def _may_hold_coordinates(member: zipfile.ZipInfo) -> bool:
    name = PurePosixPath(member.filename).name.lower()
    return not (member.is_dir() or name.startswith("._") or name.endswith(_HARMLESS_IN_ARCHIVES))


class _Copy:
    """One Shapefile being written. Its files are open only while its batches come."""

    def __init__(self, source: Shapefile, layer: Layer, shp: Path) -> None:
        self.source, self.layer, self._main = source, layer, shp
        self.written: dict[str, Path] = {}
        self._shp: ShpFile | None = None
        self._dbf: IO[bytes] | None = None
        self._heights = ValueRange()
        self._heights_changed = self._dropped = self._finished = False

    def write(self, batch: Batch, run: Run) -> None:
        origin = batch.origin_as(Origin)
        self._opened().append(*patched_records(batch, origin.records))
        self._dropped |= len(batch) < len(batch.original)
        if self._dbf and origin.rows is not None:
            rows = origin.rows if batch.rows is None else origin.rows[batch.rows]
            self._dbf.write(rows.ravel().data)
        if batch.points.shape[1] == 3 and len(batch.points):
            heights = batch.points[:, 2]
            self._heights.add(heights)
            before = batch.original.points[:, 2]
            self._heights_changed |= not np.array_equal(heights, before, equal_nan=True)
        if origin.records.first + len(batch.original) == self.source.stream.count:
            self.finish(run)

    def finish(self, run: Run) -> None:
        if self._finished:
            return
        self._finished = True
        shp, header, files = self._opened(), self.source.stream.header, self.source.files
        if self._heights_changed and (heights_range := self._heights.bounds()):
            header = header[:68] + struct.pack("<2d", *heights_range) + header[84:]
        shp.finish(header)
        self._finish_table(shp.count)
        route = run.routes[self.layer.name]
        copied = list(fileset.KEPT)
        if not self._dropped:  # an index of attributes points at rows by their numbers
            copied += filter(fileset.is_attribute_index, files.parts)
        keeps_heights = self.layer.height_system in (None, route.height_system)
        is_same = keeps_heights and not route.moves and self.layer.declared == route.target
        if is_same and ".prj" in files.parts:
            copied.append(".prj")
            run.extras.carried(run.extras.of_layer(self.layer.name, ExtraKind.HEIGHT_SYSTEM))
        elif wkt := self._label(keeps_heights, run):
            self._path(".prj").write_text(wkt, encoding="utf-8")
        for suffix in (suffix for suffix in copied if suffix in files.parts):
            with files.open(suffix) as old, self._path(suffix).open("wb") as new:
                shutil.copyfileobj(old, new)
            if suffix in (".shp.xml", ".qmd", ".lyr") and route.moves:
                message = f"the {suffix} file is copied as it is, and may still name {route.source}"
                run.findings.add("stale-metadata", message, layer=self.layer.name)

    def close(self) -> None:
        if self._shp:
            self._shp.close()
        if self._dbf:
            self._dbf.close()

    def _label(self, keeps_heights: bool, run: Run) -> str | None:
        """ArcGIS's own words for a height system stay as they are."""
        frame = run.routes[self.layer.name].target
        if keeps_heights and (own := _label_of_heights(self.source.files)) and esri_wkt(frame):
            run.extras.carried(run.extras.of_layer(self.layer.name, ExtraKind.HEIGHT_SYSTEM))
            return f"{esri_wkt(frame)}{own}"
        return compound_esri_wkt(frame, height_label(self.layer, run))

    def _opened(self) -> ShpFile:
        if self._shp is None:
            self.written[".shp"] = self._main
            self._shp = ShpFile(self._main, self._path(".shx"))
            if self.source.table:
                self._dbf = self._path(".dbf").open("wb")
                self._dbf.write(self.source.table.header)
        return self._shp

    def _finish_table(self, count: int) -> None:
        table = self.source.table
        if self._dbf is None or table is None:
            return
        if count == table.count:
            with self.source.files.open(".dbf") as old:
                old.seek(len(table.header) + count * table.row_bytes)
                shutil.copyfileobj(old, self._dbf)
        else:
            self._dbf.write(END_OF_FILE)
            self._dbf.seek(4)
            self._dbf.write(struct.pack("<I", count))
        self._dbf.close()

    def _path(self, suffix: str) -> Path:
        spelt = suffix.upper() if self._main.suffix.isupper() else suffix
        return self.written.setdefault(suffix, self._main.with_name(self._main.stem + spelt))
