"""Grids of shifts in longitude and latitude: NTv2 files and PROJ's GeoTIFFs."""

import hashlib
import re
import shutil
import struct
import tempfile
import warnings
import weakref
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from triframe.pipeline.model.errors import FrameError, InputError, UsageError
from triframe.pipeline.model.frames import CH1903, CH1903PLUS, LV03, LV95, Frame, frame_named
from triframe.pipeline.model.transformation import Transformation, already_in
from triframe.pipeline.options import Options
from triframe.pipeline.stages import CoordinateStep
from triframe.transforms.geodesy.heights import heights_between
from triframe.transforms.geodesy.operation import Operation
from triframe.transforms.geodesy.paths import path_over
from triframe.transforms.geodesy.projections import ProjOperation
from triframe.transforms.geodesy.systems import system_of

_RECORD, _HEADER = 16, 11 * 16
_MISREAD = re.compile(r'[,;"#+=]|\s\s')
"""PROJ takes these for its own syntax, even within quotes, so it gets a copy of such a file."""
_ALIASES = {"chtrs95": "etrs89", "etrf93": "etrs89"}
_GRIDS = {CH1903: LV03, CH1903PLUS: LV95}
_OF_THE_MESH = "the official grid is off the mesh by up to 0.4 m, mostly by millimetres"


class Ntv2Step(CoordinateStep):
    """Shifts by the grid in `file` (.gsb or GeoTIFF). `source` and `target` override its frames."""

    handles_heights = True

    def __init__(
        self,
        *,
        file: Path,
        source: str | None = None,
        target: str | None = None,
        inverse: bool = False,
    ) -> None:
        self.file, self.given, self.inverse = file, (source, target), inverse

    def bind(self, source: Frame, wanted: Frame | None, options: Options) -> Transformation:
        operation, datum = _grid_operation(self.file, self.given), system_of(source).datum
        leads_back = (
            wanted and system_of(wanted).datum == operation.source and datum != operation.source
        )
        if self.inverse or leads_back:
            operation = operation.inverted()
        if datum == operation.target != operation.source:
            raise already_in(source)
        if not leads_back and datum != operation.source:
            raise FrameError(
                f"{operation.method} starts from {operation.source}, but the data is in {source}"
            )
        target = wanted or (
            operation.target
            if source.geographic
            else _GRIDS.get(operation.target, operation.target)
        )
        heights = heights_between(source, target, options)
        # The grid knows no heights, and only these mean the same on both its sides.
        between = "bessel" if heights.source == "ellipsoidal" else heights.source
        return path_over(operation, source, target, heights, between)


def _grid_operation(path: Path, given: tuple[str | None, str | None]) -> Operation:
    from pyproj.exceptions import ProjError

    try:
        with path.open("rb") as file:
            is_tiff = file.read(2) in (b"II", b"MM")
            declared = _tiff_frames(path) if is_tiff else _ntv2_frames(file, path)
            file.seek(0)
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read the grid: {error.strerror or error}", path=path) from error
    source, target = (_datum(a or b, path) for a, b in zip(given, declared, strict=True))
    accuracy = _OF_THE_MESH if source == CH1903 != target else "as good as the grid"
    with ExitStack() as cleanup:
        # An absolute path keeps PROJ from searching its own folders and the network.
        readable = path.resolve()
        if _MISREAD.search(str(readable)):
            folder = cleanup.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            readable = shutil.copyfile(path, Path(folder, "grid"))
        try:
            operation = ProjOperation(
                f"NTv2 grid {path.name}",
                source,
                target,
                f'+proj=hgridshift +grids="{readable}"',
                accuracy=accuracy,
                sha256=checksum,
            )
        except ProjError:
            cause = "PROJ finds no valid grid of horizontal shifts in it"
            raise InputError(cause, path=path) from None
        weakref.finalize(operation.pipeline, cleanup.pop_all().close)  # PROJ reads as it goes
    return operation


def _datum(name: str, path: Path) -> Frame:
    try:
        datum = system_of(frame_named(_ALIASES.get(name.lower(), name))).datum
    except (UsageError, FrameError):
        datum = None
    if datum is None:
        raise InputError(
            f"the grid's frame {name!r} is none of CH1903, CH1903+, ETRS89 and WGS84",
            path=path,
            remedy="If it is only named otherwise, add source=FRAME,target=FRAME to the step.",
        )
    return datum


def _ntv2_frames(file: BinaryIO, path: Path) -> tuple[str, str]:
    """Also checks the length, since PROJ would take a missing part for uncovered area."""
    size = file.seek(0, 2)
    file.seek(0)
    header = file.read(_HEADER)
    if len(header) < _HEADER or not header.startswith(b"NUM_OREC"):
        raise InputError("it is neither an NTv2 file nor a GeoTIFF", path=path)
    number = struct.Struct("<I" if header[8] == 11 else ">I")
    for _ in range(number.unpack_from(header, 2 * _RECORD + 8)[0]):
        grid = file.read(_HEADER)
        nodes = number.unpack_from(grid, 10 * _RECORD + 8)[0] if len(grid) == _HEADER else size
        if file.seek(nodes * _RECORD, 1) > size:
            raise InputError("the file ends within a grid", path=path, place=f"byte {size}")
    source, target = (header[at * _RECORD + 8 :][:8].decode("latin-1") for at in (5, 6))
    return source.strip(" \0"), target.strip(" \0")


def _tiff_frames(path: Path) -> tuple[str, str]:
    import rasterio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about a missing georeference, which is refused below
        with rasterio.open(path.absolute(), driver="GTiff") as grid:
            tags = grid.tags()
            if tags.get("TYPE") != "HORIZONTAL_OFFSET" or grid.count < 2:
                raise InputError("the GeoTIFF is not a grid of horizontal shifts", path=path)
            grid.read([1, 2])  # a damaged block would pass for uncovered area
            return str(grid.crs and grid.crs.to_epsg()), tags.get("target_crs_epsg_code", "")
