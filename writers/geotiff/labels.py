"""Carries over what a GeoTIFF says about its cells, in the file and beside it."""

import copy
import shutil
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from triframe.pipeline.model.crs import esri_wkt, ogc_wkt, pyproj_crs
from triframe.pipeline.model.frames import LOCAL, Frame
from triframe.pipeline.model.raster import Grid
from triframe.readers.geotiff import sidecars
from triframe.readers.geotiff.file import GeoTiff
from triframe.readers.geotiff.structure import PALETTE

_STALE_TAGS = ("STATISTICS_", "TIFFTAG_MINSAMPLEVALUE", "TIFFTAG_MAXSAMPLEVALUE")
_GEOREFERENCE_ELEMENTS = ("SRS", "GeoTransform", "GCPList", "GeodataXform")


def georeference(file: GeoTiff, grid: Grid, frame: Frame) -> dict[str, Any]:
    """rasterio's `transform` and `crs`. The heights keep their label."""
    from affine import Affine
    from rasterio.crs import CRS

    (a, d), (b, e), (east, north) = grid.across, grid.down, grid.corner
    if frame == LOCAL:
        crs = CRS()
    elif file.wkt.startswith(("COMPD_CS", "COMPOUNDCRS")):
        from pyproj import CRS as ProjCRS
        from pyproj.crs import CompoundCRS

        parts = [pyproj_crs(frame), *ProjCRS(file.wkt).sub_crs_list[1:]]
        crs = CRS.from_wkt(CompoundCRS(" + ".join(part.name for part in parts), parts).to_wkt())
    else:
        crs = CRS.from_epsg(frame.epsg) if frame.epsg else CRS.from_wkt(ogc_wkt(frame))
    return {"transform": Affine(a, b, east, d, e, north), "crs": crs}


def describe(dataset: Any, file: GeoTiff, *, resampled: bool) -> None:
    """Give a new data set the source's band metadata and tags."""
    profile, meaning = file.profile, file.profile.meaning
    # A 1-bit image reports a black and white palette without having one.
    if meaning.palette and file.structure.photometric == PALETTE:
        dataset.write_colormap(1, dict(enumerate(meaning.palette)))
    if not meaning.palette and dataset.colorinterp != meaning.colours:
        dataset.colorinterp = meaning.colours
    if set(meaning.scales) != {1} or set(meaning.offsets) != {0}:
        dataset.scales, dataset.offsets = meaning.scales, meaning.offsets
    for band, (unit, text) in enumerate(zip(meaning.units, profile.descriptions, strict=True), 1):
        if unit:
            dataset.set_band_unit(band, unit)
        if text:
            dataset.set_band_description(band, text)
    for band, domains in enumerate(profile.tags):
        for domain, tags in domains.items():
            if not (resampled and domain == "RPC") and domain != "xml:ESRI":
                kept = {k: v for k, v in tags.items() if not (resampled and _is_stale(k))}
                dataset.update_tags(band, domain or None, **_keywords(domain, kept))


def _is_stale(tag: str) -> bool:
    return tag.upper().startswith(_STALE_TAGS)


def _keywords(domain: str, tags: dict[str, str]) -> dict[str, str]:
    """rasterio takes tags as keywords only, and joins each into `key=value`."""
    if domain.startswith("xml:"):
        return dict(text.split("=", 1) for text in tags.values() if "=" in text)
    return {key.upper() if key in ("bidx", "ns", "self") else key: tags[key] for key in tags}


def write_sidecars(path: Path, file: GeoTiff, grid: Grid, frame: Frame, *, resampled: bool) -> None:
    """Write the kinds that the source has, for the programs that rely on them."""
    for ending, source in file.sidecars.items():
        if ending in sidecars.WORLD:
            path.with_suffix(ending).write_text(
                sidecars.world_file_text(grid), encoding="ascii", newline="\n"
            )
        elif ending == ".prj" and (text := esri_wkt(frame)):
            path.with_suffix(ending).write_text(text, encoding="utf-8", newline="\n")
        elif ending in sidecars.VALUE_TABLE:
            shutil.copyfile(source, path.with_name(path.name + ending))
    root = copy.deepcopy(file.auxiliary)
    _prune(root, resampled)
    if len(root):
        target = path.with_name(path.name + sidecars.AUXILIARY)
        target.write_bytes(ElementTree.tostring(root, encoding="utf-8"))


def _prune(parent: ElementTree.Element, resampled: bool) -> None:
    """Take out what no longer holds, and then what is empty."""
    for element in list(parent):
        is_container = element.tag in ("PAMRasterBand", "Metadata")
        if is_container:
            _prune(element, resampled)
        is_statistic = element.tag == "Histograms" or _is_stale(element.get("key", ""))
        if (
            element.tag in _GEOREFERENCE_ELEMENTS
            or (resampled and is_statistic)
            or (is_container and not len(element))
        ):
            parent.remove(element)
