"""The village's archive: mixed formats and frames, letters, a zipped delivery and a QGIS project.

It is assembled from the files of `village`, into the folder `archive` beside that. The village
lies on a corner of the mesh, where lines bend. Its copy is shifted into one triangle, so that a
plain conversion keeps every contact.
"""

import shutil
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS

from triframe import convert

_FILES = {
    "Cadastre": [
        "cadastre.itf",
        "Dorfkataster_LV03.ili",
        "Dorfkataster_LV95.ili",
        "parcels.shp",
        "buildings.shp",
    ],
    "Control": ["control.csv"],
    "Plans": ["plan.dxf", "ortho.tif"],
    "Water": ["pipes.shp"],
}
_DELIVERED = ["utilities.xtf", "Werkkataster_LV03.ili", "Werkkataster_LV95.ili", "points.csv"]
_LAYERS = [
    ("pipes", "ogr", "./Water/pipes.shp"),
    ("buildings", "ogr", "./Cadastre/buildings.shp"),
    ("parcels", "ogr", "./Cadastre/parcels.shp"),
    ("ortho", "gdal", "./Plans/ortho.tif"),
]
_BOX = {"xmin": 636_400, "ymin": 121_840, "xmax": 636_680, "ymax": 122_000}
_SHIFT = "helmert:east=500,north=100"
_DATE = (2019, 5, 6, 12, 0, 0)


def write(village: Path) -> None:
    write_archive(village, village.with_name("archive"))


def write_archive(village: Path, archive: Path) -> None:
    shutil.rmtree(archive, ignore_errors=True)
    for folder, names in _FILES.items():
        _place(village, names, archive / folder)
    with tempfile.TemporaryDirectory() as scratch:
        _place(village, _DELIVERED, Path(scratch))
        delivered = {f"data/{name}": Path(scratch, name).read_bytes() for name in _DELIVERED}
    readme = {"readme.txt": b"Water mains, as built.\r\n"}
    _pack(archive / "Water" / "delivery_2019.zip", readme | delivered)
    _pack(archive / "village.qgz", {"village.qgs": project(_LAYERS).encode()})
    (archive / "Letters").mkdir()
    (archive / "Letters" / "minutes.txt").write_bytes(b"The council approves the new frame.\r\n")
    _scan(archive / "Letters" / "permit.tif")


def project(layers: list[tuple[str, str, str]]) -> str:
    """Give a QGIS project in LV03 with these layers, each a name, a provider and a source."""
    system = (
        f"<spatialrefsys><wkt>{CRS(21781).to_wkt()}</wkt><srsid>1919</srsid><srid>21781</srid>"
        "<authid>EPSG:21781</authid><description>CH1903 / LV03</description></spatialrefsys>"
    )
    extent = "<extent>" + "".join(f"<{key}>{n}</{key}>" for key, n in _BOX.items()) + "</extent>"
    corners = "636400 121840, 636500 121840, 636500 121900, 636400 121900, 636400 121840"
    tree = [
        f'    <layer-tree-layer id="{name}_of_the_village" name="{name}" checked="Qt::Checked" '
        f'providerKey="{provider}" source="{source}"/>'
        for name, provider, source in layers
    ]
    definitions = [
        f'    <maplayer type="{"raster" if provider == "gdal" else "vector"}">'
        f"<id>{name}_of_the_village</id><layername>{name}</layername>{extent}"
        f"<datasource>{source}</datasource><provider>{provider}</provider>"
        f"<srs>{system}</srs></maplayer>"
        for name, provider, source in layers
    ]
    lines = [
        "<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>",
        '<qgis version="3.22.0" projectname="Village">',
        f"  <projectCrs>{system}</projectCrs>",
        *("  <layer-tree-group>", *tree, "  </layer-tree-group>"),
        f'  <mapcanvas name="theMapCanvas"><units>meters</units>{extent}'
        f"<destinationsrs>{system}</destinationsrs></mapcanvas>",
        *("  <projectlayers>", *definitions, "  </projectlayers>"),
        '  <properties><SpatialRefSys><ProjectionsEnabled type="int">1</ProjectionsEnabled>'
        "</SpatialRefSys></properties>",
        f'  <Bookmarks><Bookmark id="1" name="South-west" extent="POLYGON(({corners}))">'
        f"{system}</Bookmark></Bookmarks>",
        "</qgis>\n",
    ]
    return "\n".join(lines)


def _place(village: Path, names: list[str], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        if name.endswith(".ili"):
            shutil.copyfile(village / name, folder / name)
        else:
            method = "shift" if name.endswith(".tif") else None
            convert(village / name, folder / name, steps=[_SHIFT], raster_method=method)


def _pack(path: Path, members: dict[str, bytes]) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name, _DATE), data, zipfile.ZIP_DEFLATED)


def _scan(path: Path) -> None:
    """A white page with lines for text, and no georeference."""
    page = np.full((1, 140, 100), 255, np.uint8)
    page[0, 20:120:8, 12:88] = 0
    profile = {"count": 1, "height": 140, "width": 100, "dtype": "uint8", "compress": "deflate"}
    with warnings.catch_warnings(action="ignore"), rasterio.open(path, "w", **profile) as file:
        file.write(page)
