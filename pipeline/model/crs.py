"""Frames to and from well-known text. The two Swiss grids need no PROJ."""

import re
from typing import TYPE_CHECKING

from triframe.pipeline.model.frames import BONNE, LOCAL, LV03, LV03C, LV95, Frame, frame_of_epsg

if TYPE_CHECKING:
    from pyproj import CRS

_BERN_LATITUDE, _BERN_LONGITUDE = 46.9524055555556, 7.43958333333333
_FALSE_ORIGINS = {(600_000, 200_000): LV03, (2_600_000, 1_200_000): LV95, (0, 0): LV03C}
_NATURAL_ORIGINS = {(-9_419_821, 200_000): LV03, (-7_419_821, 1_200_000): LV95}
"""Older ArcGIS counts east from where the projection's axis crosses the equator."""
_BONNE = (
    f"+proj=bonne +lat_1={_BERN_LATITUDE} +lon_0={_BERN_LONGITUDE} +x_0=0 +y_0=0 "
    "+ellps=bessel +units=m +type=crs"
)
_NUMBER = r"([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)"


def frame_of_wkt(text: str) -> Frame | None:
    """The frame that a CRS text declares; None if it declares none that can be read."""
    if not text.strip():
        return None
    if swiss := _swiss_grid(text):
        return swiss
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        crs = CRS.from_user_input(text)
    except CRSError:
        return None
    if crs.is_compound:
        crs = crs.sub_crs_list[0]
    if crs.is_bound and crs.source_crs is not None:
        crs = crs.source_crs
    if crs.is_engineering:
        return None
    if crs.to_string() == "OGC:CRS84":
        return frame_of_epsg(4326)
    if code := crs.to_epsg():
        return frame_of_epsg(code)
    if swiss := _swiss_grid(crs.to_wkt("WKT1_GDAL") or ""):
        return swiss
    return Frame("custom", crs.name, None, crs.is_geographic, crs.to_wkt())


def _swiss_grid(text: str) -> Frame | None:
    """Judge by the parameters, since real files name the same grid in many ways."""
    if not re.search(r"oblique.?(mercator|cylindrical)|bonne", text, re.IGNORECASE):
        return None
    found = re.findall(rf'PARAMETER\s*\[\s*"([^"]{{1,80}})"\s*,\s*{_NUMBER}', text, re.IGNORECASE)
    values = {re.sub(r"[ _]", "", name.lower()): float(value) for name, value in found}
    units = re.findall(rf'UNIT\s*\[\s*"[^"]{{0,80}}"\s*,\s*{_NUMBER}', text, re.IGNORECASE)

    def parameter(*prefixes: str) -> float | None:
        return next((value for name, value in values.items() if name.startswith(prefixes)), None)

    latitude = parameter("latitude", "standardparallel")
    longitude = parameter("longitude", "centralmeridian")
    if (
        "6377397.15" not in text
        or latitude is None
        or longitude is None
        or abs(latitude - _BERN_LATITUDE) > 1e-4
        or abs(longitude - _BERN_LONGITUDE) > 1e-4
        or parameter("scalefactor") not in (None, 1.0)
        or not units
        or float(units[-1]) != 1.0
    ):
        return None
    origin = (parameter("falseeasting", "easting"), parameter("falsenorthing", "northing"))
    grid = next((frame for known, frame in _FALSE_ORIGINS.items() if known == origin), None)
    if grid is None and origin[0] is not None and origin[1] is not None:
        grid = _NATURAL_ORIGINS.get((round(origin[0]), round(origin[1])))
    if "bonne" in text.lower():
        return BONNE if grid == LV03C else None
    return grid


def pyproj_crs(frame: Frame) -> "CRS":
    from pyproj import CRS

    if frame.epsg:
        return CRS.from_epsg(frame.epsg)
    return CRS.from_user_input(_BONNE if frame == BONNE else frame.definition)


def ogc_wkt(frame: Frame) -> str | None:
    """WKT 1 as GDAL writes it; None for local coordinates."""
    if frame == LOCAL:
        return None
    crs = pyproj_crs(frame)
    return _wkt_in_dialect(crs, "WKT1_GDAL")


def esri_wkt(frame: Frame) -> str | None:
    """The text of a .prj file; None for local coordinates."""
    if frame == LOCAL:
        return None
    if frame not in (LV03, LV95):
        return _wkt_in_dialect(pyproj_crs(frame), "WKT1_ESRI")
    datum = "CH1903" if frame == LV03 else "CH1903+"
    east, north = next(origin for origin, grid in _FALSE_ORIGINS.items() if grid == frame)
    return (
        f'PROJCS["{datum}_{frame.label}",GEOGCS["GCS_{datum}",DATUM["D_{datum}",'
        'SPHEROID["Bessel_1841",6377397.155,299.1528128]],PRIMEM["Greenwich",0.0],'
        'UNIT["Degree",0.0174532925199433]],PROJECTION["Hotine_Oblique_Mercator_Azimuth_Center"],'
        f'PARAMETER["False_Easting",{east}.0],PARAMETER["False_Northing",{north}.0],'
        'PARAMETER["Scale_Factor",1.0],PARAMETER["Azimuth",90.0],'
        f'PARAMETER["Longitude_Of_Center",{_BERN_LONGITUDE}],'
        f'PARAMETER["Latitude_Of_Center",{_BERN_LATITUDE}],UNIT["Meter",1.0]]'
    )


def _wkt_in_dialect(crs: "CRS", dialect: str) -> str:
    from pyproj.exceptions import CRSError

    try:
        return crs.to_wkt(dialect) or crs.to_wkt()
    except CRSError:  # WKT 1 cannot express every frame
        return crs.to_wkt()
