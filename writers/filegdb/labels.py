"""A class's frame and grid, and the places in the catalogue's XML that repeat them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape, unescape

from triframe.pipeline.model.crs import compound_esri_wkt, esri_wkt, height_system_of_wkt
from triframe.pipeline.model.geometry.extent import Box
from triframe.pipeline.model.route import Route
from triframe.readers.filegdb.fields import Grid
from triframe.readers.filegdb.grids import target_grid
from triframe.readers.filegdb.source import declared_frame

_NO_FRAME = "{B286C06B-0879-11D2-AACA-00C04FA33C20}"
_GRID_TAGS = {
    "XOrigin": "x_origin", "YOrigin": "y_origin", "XYScale": "xy_scale",
    "ZOrigin": "z_origin", "ZScale": "z_scale", "MOrigin": "m_origin", "MScale": "m_scale",
    "XYTolerance": "xy_tolerance", "ZTolerance": "z_tolerance", "MTolerance": "m_tolerance",
}  # fmt: skip
_REFERENCE = re.compile(r"<SpatialReference\b[^>]*(?<!/)>(.*?)</SpatialReference>", re.DOTALL)
_SIDES = ("XMin", "YMin", "XMax", "YMax")
_METADATA_SIDES = ("westBL", "southBL", "eastBL", "northBL")


@dataclass(frozen=True)
class Label:
    wkt: str
    grid: Grid
    route: Route

    @classmethod
    def after(cls, wkt: str, grid: Grid, route: Route, precision: int | None) -> "Label":
        """What a frame and grid become on this route. A text that still holds is kept."""
        frame, *vertical = re.split(r"(?=,\s*VERTCS\[)", wkt, maxsplit=1)
        if declared_frame(wkt) != route.target:
            frame = esri_wkt(route.target) or _NO_FRAME
        if frame == _NO_FRAME or height_system_of_wkt(wkt) != route.height_system:
            whole = compound_esri_wkt(route.target, route.height_label) or ""
            vertical = re.findall(r",\s*VERTCS\[.*", whole)
        return cls(frame + "".join(vertical), target_grid(grid, route, precision), route)

    @property
    def keeps_unit(self) -> bool:
        return self.route.source.geographic == self.route.target.geographic

    @property
    def kind(self) -> str:
        if self.wkt == _NO_FRAME:
            return "Unknown"
        return "Geographic" if self.route.target.geographic else "Projected"

    def members(self) -> str:
        """The content of a SpatialReference element."""
        values = {} if self.wkt == _NO_FRAME else {"WKT": escape(self.wkt, quote=False)}
        for tag, name in _GRID_TAGS.items():
            if getattr(self.grid, f"{name[0]}_scale", True):
                values[tag] = f"{getattr(self.grid, name):.17g}"
        values["HighPrecision"] = "true"
        if self.route.target.geographic:
            values["LeftLongitude"] = "-180"
        heights = self.route.height_label
        for tag, code in (("WKID", self.route.target.epsg), ("VCSWKID", heights and heights.epsg)):
            if code:
                values |= {tag: str(code), f"Latest{tag}": str(code)}
        return "".join(f"<{tag}>{value}</{tag}>" for tag, value in values.items())


def reference_in(definition: str) -> tuple[str, Grid] | None:
    """The frame and grid that an item's definition names."""
    if not (found := _REFERENCE.search(definition)):
        return None
    texts = dict(re.findall(r"<(\w+)>([^<]*)</", found[1]))
    try:
        grid = Grid(**{name: float(texts.get(tag, 0)) for tag, name in _GRID_TAGS.items()})
    except ValueError:
        return None
    return unescape(texts.get("WKT", "")) or _NO_FRAME, grid


def relabelled_definition(
    text: str, label: Label, box: Box | None, heights: tuple[float, float] | None
) -> str:
    start = f'<SpatialReference xsi:type="typens:{label.kind}CoordinateSystem">'
    text = _REFERENCE.sub(lambda _: f"{start}{label.members()}</SpatialReference>", text)
    text = _with_numbers(text, _SIDES, box)
    return _with_numbers(text, ("ZMin", "ZMax"), heights) if heights else text


def relabelled_metadata(text: str, label: Label, box: Box | None) -> str:
    """With what ArcGIS itself keeps up to date. The history and people's own words stay."""

    def within(tag: str, change: Callable[[str], str]) -> str:
        return re.sub(rf"(?s)<{tag}\b[^>]*(?<!/)>.*?</{tag}>", lambda found: change(found[0]), text)

    tag = f"{label.kind}CoordinateSystem"
    spaces = (
        "xmlns:xsi='http://www.w3.org/2001/XMLSchema-instance' "
        "xmlns:typens='http://www.esri.com/schemas/ArcGIS/10.1'"
    )
    values = {
        "type": label.kind,
        "projcsn": "".join(re.findall(r'PROJCS\["([^"]*)', label.wkt)),
        "geogcsn": "".join(re.findall(r'GEOGCS\["([^"]*)', label.wkt)),
        "peXml": f"<{tag} xsi:type='typens:{tag}' {spaces}>{label.members()}</{tag}>",
    }
    if not label.keeps_unit:
        is_angular = label.route.target.geographic
        values["csUnits"] = (
            "Angular Unit: Degree (0.017453)" if is_angular else "Linear Unit: Meter (1.000000)"
        )
    text = within("coordRef", lambda old: _with_texts(old, values))
    text = within("nativeExtBox", lambda old: _with_numbers(old, _METADATA_SIDES, box))
    old_code, new_code = label.route.source.epsg, label.route.target.epsg or 0
    return re.sub(
        rf"""(<identCode\b[^>]*\bcode=["'])(?:0|{old_code})\b""", rf"\g<1>{new_code}", text
    )


def relabelled_summary(text: str, label: Label) -> str:
    """An item's ItemInfo. Its extent is in WGS84, and stays true."""
    name = "".join(re.findall(r'^\w+\["([^"]*)', label.wkt))
    value = f"{name}; {label.route.target.epsg or 0}; {label.wkt}" if name else ""
    return _with_texts(text, {"spatialReference": value})


def _with_numbers(text: str, tags: Sequence[str], numbers: Sequence[float] | None) -> str:
    values = [repr(float(number)) for number in numbers] if numbers else ["NaN"] * len(tags)
    return _with_texts(text, dict(zip(tags, values, strict=True)))


def _with_texts(text: str, values: dict[str, str]) -> str:
    pattern = rf"(<({'|'.join(values)})\b[^>]*(?<!/)>)[^<]*"
    return re.sub(pattern, lambda found: found[1] + escape(values[found[2]], quote=False), text)
