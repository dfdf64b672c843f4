"""Frames and height systems to and from well-known text. The two Swiss grids need no PROJ."""

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from triframe.pipeline.model.frames import (
    BONNE,
    ETRS89_XYZ,
    LOCAL,
    LV03,
    LV03C,
    LV95,
    NAMED,
    Frame,
    frame_of_epsg,
)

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


@dataclass(frozen=True)
class HeightSystem:
    name: str
    """As `--to-height` names it; for a foreign system, its title."""
    label: str = field(compare=False)
    epsg: int | None = field(default=None, compare=False)
    definition: str | None = field(default=None, compare=False)
    """WKT, for a foreign system."""

    def __str__(self) -> str:
        return self.label

    @property
    def has_vertical_crs(self) -> bool:
        """Heights above an ellipsoid have none, so no label can name them beside a frame."""
        return bool(self.epsg or self.definition)


LN02 = HeightSystem("ln02", "LN02", 5728)
LHN95 = HeightSystem("lhn95", "LHN95", 5729)
HEIGHT_SYSTEMS = {
    system.name: system
    for system in (
        *(LN02, LHN95),
        HeightSystem("bessel", "heights above Bessel's ellipsoid"),
        HeightSystem("ellipsoidal", "ellipsoidal heights"),
    )
}
_VERTICAL = re.compile(r"\bVERT(?:_CS|CS|CRS|ICALCRS)\s*\[", re.IGNORECASE)
_SWISS_NAMES = {
    LN02: r"LN_?0?2|LN_?1902|Landesnivellement.?1902",
    LHN95: r"LHN_?(19)?95|Landesh\w{2,4}ennetz.?1995",
}
_ESRI_NAMES = {
    LN02: ("LN_1902", "Landesnivellement_1902"),
    LHN95: ("LHN95", "Landeshohennetz_1995"),
}


def height_system_of_wkt(text: str) -> HeightSystem | None:
    """The height system that a CRS text declares beside its frame, such as EPSG:2056+5728."""
    if vertical := _VERTICAL.search(text):
        definition = _bracketed(text[vertical.start() :])
        is_depth = re.search(r'"Direction"\s*,\s*-1|,\s*down\b', definition, re.IGNORECASE)
        is_metric = not re.search(r"foot|feet", definition, re.IGNORECASE)
        for system, names in _SWISS_NAMES.items():
            if re.search(names, definition, re.IGNORECASE) and is_metric and not is_depth:
                return system
        return _of_crs(definition)
    is_code = re.fullmatch(r"\s*(?:EPSG:|urn:|https?:)\S+\s*", text, re.IGNORECASE)
    if is_code and not re.fullmatch(r"EPSG:(?:21781|2056|4326)", text, re.IGNORECASE):
        return _of_crs(text)
    return _of_crs(text) if '"VerticalCRS"' in text else None


def height_system_of_epsg(code: int) -> HeightSystem | None:
    """The height system with this code; None if the code names none."""
    swiss = next((system for system in (LN02, LHN95) if system.epsg == code), None)
    return swiss or _of_crs(f"EPSG:{code}")


def prescribes_heights(frame: Frame) -> bool:
    """Whether the frame has a third axis of its own."""
    if frame.name in NAMED:
        return frame == ETRS89_XYZ
    return len(pyproj_crs(frame).axis_info) == 3


def compound_crs(frame: Frame, heights: HeightSystem | None) -> "CRS":
    """The frame with its height system. For this and the next two, pass `Route.height_label`."""
    from pyproj import CRS
    from pyproj.crs import CompoundCRS

    horizontal = pyproj_crs(frame)
    if heights is None:
        return horizontal
    vertical = CRS.from_user_input(heights.epsg or heights.definition)
    return CRS(CompoundCRS(f"{horizontal.name} + {vertical.name}", [horizontal, vertical]).to_wkt())


def compound_ogc_wkt(frame: Frame, heights: HeightSystem | None) -> str | None:
    if heights is None or frame == LOCAL:
        return ogc_wkt(frame)
    return _wkt_in_dialect(compound_crs(frame, heights), "WKT1_GDAL")


def compound_esri_wkt(frame: Frame, heights: HeightSystem | None) -> str | None:
    if heights is None or frame == LOCAL:
        return esri_wkt(frame)
    if heights not in _ESRI_NAMES:
        return _wkt_in_dialect(compound_crs(frame, heights), "WKT1_ESRI")
    name, datum = _ESRI_NAMES[heights]
    return (
        f'{esri_wkt(frame)},VERTCS["{name}",VDATUM["{datum}"],PARAMETER["Vertical_Shift",0.0],'
        'PARAMETER["Direction",1.0],UNIT["Meter",1.0]]'
    )


def _of_crs(text: str) -> HeightSystem | None:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        crs = CRS.from_user_input(text)
    except CRSError:
        # It cannot be written again, but its loss can be reported.
        title = re.match(r'VERT\w+\s*\[\s*"([^"]+)"', text, re.IGNORECASE)
        return HeightSystem(title[1], title[1]) if title else None
    crs = crs.sub_crs_list[-1] if crs.is_compound else crs
    crs = crs.source_crs if crs.is_bound and crs.source_crs else crs
    if not crs.is_vertical:
        return None
    code = crs.to_epsg()
    swiss = next((system for system in (LN02, LHN95) if system.epsg == code), None)
    return swiss or HeightSystem(crs.name, crs.name, code, crs.to_wkt())


def _bracketed(text: str) -> str:
    """The text up to the bracket that closes its first one."""
    depth = 0
    for token in re.finditer(r'"[^"]*"|[][]', text):
        depth += {"[": 1, "]": -1}.get(token[0], 0)
        if token[0] == "]" and not depth:
            return text[: token.end()]
    return text
