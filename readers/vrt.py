"""GDAL's virtual rasters, as a source.

A VRT can make GDAL open addresses and run code. So GDAL never sees the file itself, but a copy
that holds only known elements, and whose members are local files that we have inspected.
"""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.raster import Cells, Window
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Piece
from triframe.pipeline.support.text import decode_file
from triframe.readers.geotiff.file import GeoTiff
from triframe.readers.grids.ascii import AsciiGridReader
from triframe.readers.images import Image
from triframe.readers.raster import sidecars
from triframe.readers.raster.gdal_file import GdalFile
from triframe.readers.raster.reader import RasterFileReader, renamed_to_tiff

_SOURCES = ("SimpleSource", "ComplexSource", "AveragedSource")
_KNOWN = {
    *_SOURCES,
    *("VRTDataset", "SRS", "GeoTransform", "GCPList", "GCP", "Metadata", "MDI", "MaskBand"),
    *("VRTRasterBand", "ColorInterp", "NoDataValue", "HideNoDataValue", "ColorTable", "Entry"),
    *("Description", "UnitType", "Offset", "Scale", "SourceFilename", "SourceBand"),
    *("SourceProperties", "SrcRect", "DstRect", "NODATA", "ScaleOffset", "ScaleRatio", "LUT"),
    *("ColorTableComponent", "UseMaskBand", "Exponent", "SrcMin", "SrcMax", "DstMin", "DstMax"),
}
_DERIVED = ("Histograms", "Overview", "OverviewList")
_UNREAD = {"CategoryNames": "names of the classes", "GDALRasterAttributeTable": "table of classes"}
_ADDRESS = re.compile(r"[/\\]vsi|[\w+.-]{2,}:|.*[<\0]", re.IGNORECASE | re.DOTALL)
_REMEDY = "If you trust it, turn it into a GeoTIFF first with gdal_translate."


class Vrt(GdalFile):
    title = "VRT"

    def _inspect(self) -> None:
        root = _parsed(self.path)
        self._sift(root)
        for member in dict.fromkeys(_members(root, self.path)):
            self._inspect_member(member)
        self._text = ElementTree.tostring(root, encoding="unicode")
        self._covered = _covered_boxes(root, self.path)
        super()._inspect()
        if set(self.unread) & set(_UNREAD.values()):
            self.bands = replace(self.bands, categorical=True)

    def _open(self, *, for_cells: bool = False) -> Any:
        import rasterio

        return rasterio.open(self._text, driver="VRT")

    def _read(self, window: Window) -> Cells:
        """GDAL gives 0 where no member lies, which would be mixed into the members' values."""
        cells = super()._read(window)
        if self._covered is None or self.bands.nodata is not None:
            return cells
        mask = np.zeros(cells.values.shape[1:], dtype=bool)
        for part in filter(None, map(window.meet, self._covered)):
            mask[part.within(window).slices] = True
        return Cells(cells.values, mask if cells.mask is None else mask & cells.mask)

    def _sift(self, parent: Element) -> None:
        """Refuse what is not known, and take out what is not needed."""
        # GDAL takes an attribute for an element of its name, in any letter case.
        for name, value in parent.attrib.items():
            is_plain = name.lower() == "subclass" and value == "VRTSourcedRasterBand"
            if re.search("subclass|source|function", name, re.IGNORECASE) and not is_plain:
                cause = f"it computes its cells ({name} {value[:40]}), which we do not allow"
                raise InputError(cause, path=self.path, remedy=_REMEDY)
        for element in list(parent):
            domain = element.get("domain", "") if element.tag == "Metadata" else ""
            if element.tag in _UNREAD or domain.startswith("xml:") or "vrt" in domain.lower():
                self.unread.append(_UNREAD.get(element.tag, f"tags under {domain}"))
                parent.remove(element)
            elif element.tag in _DERIVED:
                parent.remove(element)
            elif element.tag in _KNOWN:
                self._sift(element)
            else:
                cause = f"it holds <{element.tag}>, but only plain members are allowed"
                raise InputError(cause, path=self.path, remedy=_REMEDY)

    def _inspect_member(self, member: Path) -> None:
        """GDAL chooses a member's driver by its content, and opens its sidecars."""
        if not member.is_file():
            raise InputError(f"its member {member} is missing", path=self.path)
        with member.open("rb") as file:
            head = file.read(4096)
        if b"<" in head.partition(b"\0")[0] or member.suffix.lower() == ".vrt":
            cause = f"its member {member.name} is itself a VRT or another XML file"
            raise InputError(cause, path=self.path, remedy="List its members in this VRT.")
        unplaced = Options.of({"from_frame": "local"})
        if head[:2] in (b"II", b"MM"):
            GeoTiff(member, unplaced)
        elif not AsciiGridReader.recognises(member):
            Image(member, unplaced)
        elif sidecars.sidecars_of(member).keys() & sidecars.TIFFS or b"," in head:
            cause = f"its member {member.name} has commas, overviews or a mask"
            raise InputError(cause, path=self.path, remedy="Convert the members' folder instead.")
        else:
            AsciiGridReader.file_kind(member, Options()).close()


def _parsed(path: Path) -> Element:
    try:
        root = ElementTree.fromstring(decode_file(sidecars.small_file(path)).strip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"it is not well-formed XML: {error}", path=path) from None
    if root.tag != "VRTDataset":
        raise InputError(f"it is no virtual raster, but <{root.tag}>", path=path)
    return root


def _members(root: Element, path: Path) -> Iterator[Path]:
    """Each member's name is replaced by its absolute path on the way."""
    for element in root.iter("SourceFilename"):
        name = (element.text or "").strip()
        # A relative name is taken from the VRT's folder first, whatever the flag says.
        member = path.absolute().parent / name.replace("\\", "/")
        is_share = re.match(r"[/\\]{2}", name) and member.drive != path.absolute().drive
        is_remote = is_share or (name.startswith(("//", "\\\\")) and not member.drive)
        if not name or is_remote or _ADDRESS.match(name) or _ADDRESS.match(os.path.abspath(member)):  # noqa: PTH100
            # The name may hold a password.
            kind = re.match(r"[/\\]*[\w+.-]*", name)
            cause = f"its member '{kind[0] if kind else ''}…' is no local file"
            raise InputError(cause, path=path, remedy="Copy the members, and list the copies.")
        if element.get("relativeToVRT") != "1" and not member.exists() and Path(name).is_file():
            member = Path(name).absolute()
        element.text, element.attrib = str(member), {"relativeToVRT": "0"}
        del element[:]
        yield member


def _covered_boxes(root: Element, path: Path) -> list[Window] | None:
    """Where members lie; None if one does not say so."""
    boxes = set()
    for source in (source for tag in _SOURCES for source in root.iter(tag)):
        if source.find("SourceFilename") is None:
            raise InputError(f"a <{source.tag}> names no file", path=path)
        if source.find("SrcRect") is None and source.find("DstRect") is None:
            return None
        _box(source, "SrcRect", path)  # GDAL would leave the member out
        boxes.add(_box(source, "DstRect", path))
    if not boxes:
        raise InputError("it has no members", path=path)
    return list(boxes)


def _box(source: Element, tag: str, path: Path) -> Window:
    box = source.find(tag)
    given = {} if box is None else box.attrib
    try:
        x, y, width, height = (float(given[key]) for key in ("xOff", "yOff", "xSize", "ySize"))
        return Window(round(x), round(y), round(x + width) - round(x), round(y + height) - round(y))
    except (KeyError, ValueError, OverflowError):
        raise InputError(f"a member lacks a <{tag}> of four numbers", path=path) from None


class VrtReader(RasterFileReader):
    format = "vrt"
    file_kind = Vrt

    @classmethod
    def recognises(cls, path: Path) -> bool:
        with path.open("rb") as file:
            return "<OGRVRTDataSource" not in decode_file(file.read(4096))

    @classmethod
    def contents(cls, path: Path) -> list[Path]:
        """Its members are data sets of their own, but a change in them changes it."""
        found = super().contents(path)
        with suppress(InputError, OSError):
            found += [member for member in _members(_parsed(path), path) if member.is_file()]
        return sorted(set(found))

    @classmethod
    def plan_folder(cls, paths: Sequence[Path], options: Options) -> list[Piece]:
        return renamed_to_tiff([Piece(path, path.name) for path in paths])
