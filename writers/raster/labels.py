"""Carries over what a raster says about its cells, in the file and beside it."""

import copy
import shutil
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from triframe.pipeline.model.crs import (
    HeightSystem,
    compound_crs,
    compound_esri_wkt,
    compound_ogc_wkt,
    ogc_wkt,
)
from triframe.pipeline.model.frames import LOCAL, Frame
from triframe.pipeline.model.raster import Description, Grid, Raster
from triframe.readers.raster import sidecars
from triframe.readers.raster.extras import STALE_TAGS
from triframe.readers.raster.file import RasterFile

_GEOREFERENCE_ELEMENTS = ("SRS", "GeoTransform", "GCPList", "GeodataXform")


class Label(NamedTuple):
    frame: Frame
    heights: HeightSystem | None


def georeference(grid: Grid, label: Label) -> dict[str, Any]:
    """rasterio's `transform` and `crs`."""
    from affine import Affine
    from rasterio.crs import CRS

    (a, d), (b, e), (east, north) = grid.across, grid.down, grid.corner
    if label.frame == LOCAL:
        crs = CRS()
    elif label.heights:
        crs = CRS.from_wkt(compound_crs(*label).to_wkt())
    elif label.frame.epsg:
        crs = CRS.from_epsg(label.frame.epsg)
    else:
        crs = CRS.from_wkt(ogc_wkt(label.frame))
    return {"transform": Affine(a, b, east, d, e, north), "crs": crs}


def describe(dataset: Any, description: Description, *, resampled: bool) -> None:
    """Give a new data set a raster's band metadata and tags. The palette is left to the caller."""
    from rasterio.enums import ColorInterp

    meaning = description.meaning
    colours = tuple(ColorInterp[name] for name in meaning.colours)
    if colours and not meaning.palette and dataset.colorinterp != colours:
        dataset.colorinterp = colours
    if meaning.is_scaled:
        dataset.scales, dataset.offsets = meaning.scales, meaning.offsets
    for band, unit in enumerate(meaning.units, 1):
        if unit:
            dataset.set_band_unit(band, unit)
    for band, name in enumerate(description.band_names, 1):
        if name:
            dataset.set_band_description(band, name)
    for band, domains in enumerate(description.tags):
        for domain, tags in domains.items():
            if not (resampled and domain == "RPC") and domain != "xml:ESRI":
                kept = {k: v for k, v in tags.items() if not (resampled and _is_stale(k))}
                dataset.update_tags(band, domain or None, **_keywords(domain, kept))


def _is_stale(tag: str) -> bool:
    return tag.upper().startswith(STALE_TAGS)


def _keywords(domain: str, tags: dict[str, str]) -> dict[str, str]:
    """rasterio takes tags as keywords only, and joins each into `key=value`."""
    if domain.startswith("xml:"):
        return dict(text.split("=", 1) for text in tags.values() if "=" in text)
    return {key.upper() if key in ("bidx", "ns", "self") else key: tags[key] for key in tags}


def write_world_files(path: Path, grid: Grid, endings: list[str]) -> None:
    for ending in endings:
        text = sidecars.world_file_text(grid)
        path.with_suffix(ending).write_text(text, encoding="ascii", newline="\n")


def write_prj(path: Path, label: Label) -> None:
    if text := compound_esri_wkt(*label):
        path.with_suffix(".prj").write_text(text, encoding="utf-8", newline="\n")


def copy_sidecars(path: Path, file: RasterFile, endings: tuple[str, ...]) -> None:
    for ending in file.sidecars.keys() & endings:
        shutil.copyfile(file.sidecars[ending], path.with_name(path.name + ending))


def lasting_auxiliary(file: RasterFile | None, raster: Raster) -> ElementTree.Element:
    """What still holds of the source's .aux.xml."""
    if file is None:
        return ElementTree.Element("PAMDataset")
    root = copy.deepcopy(file.auxiliary)
    prune(root, raster.resampled)
    for element in root.iter("NoDataValue"):
        if raster.bands.nodata is not None:
            element.text, element.attrib = repr(raster.bands.nodata), {}
    return root


def write_auxiliary(path: Path, root: ElementTree.Element, label: Label | None = None) -> None:
    """`label` is for a format that has no other place for it."""
    if label and (text := compound_ogc_wkt(*label)):
        root.insert(0, ElementTree.Element("SRS"))
        root[0].text = text
    target = path.with_name(path.name + sidecars.AUXILIARY)
    if len(root):
        target.write_bytes(ElementTree.tostring(root, encoding="utf-8"))
    else:
        target.unlink(missing_ok=True)


def prune(parent: ElementTree.Element, resampled: bool) -> None:
    """Take out what no longer holds, and then what is empty."""
    for element in list(parent):
        is_container = element.tag in ("PAMRasterBand", "Metadata")
        if is_container:
            prune(element, resampled)
        is_statistic = element.tag == "Histograms" or _is_stale(element.get("key", ""))
        if (
            element.tag in _GEOREFERENCE_ELEMENTS
            or (resampled and is_statistic)
            or (is_container and not len(element))
        ):
            parent.remove(element)
