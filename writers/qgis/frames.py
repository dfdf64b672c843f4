"""Reads and replaces a project's frames, and moves the coordinates that are given in one."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

import numpy as np

from triframe.pipeline.model.crs import frame_of_wkt, pyproj_crs
from triframe.pipeline.model.frames import LOCAL, Frame, frame_of_epsg
from triframe.pipeline.model.route import Route
from triframe.pipeline.support.arrays import Floats
from triframe.readers.qgis.document import Document, Element

BOX = ("xmin", "ymin", "xmax", "ymax")
_QGIS_IDS = {2056: 47, 21781: 1919, 4326: 3452}
"""QGIS's own numbers. It goes by the authority's code where there is one."""
_NUMBER = r"[-+]?\d[\d.]*(?:[eE][-+]?\d+)?"
_POSITION = re.compile(rf"(?<=[(,])(\s*)({_NUMBER})(\s+)({_NUMBER})")


def frame_of(system: Element | None) -> Frame | None:
    """Give the frame that a <spatialrefsys> names."""
    if system is None:
        return None
    if code := re.fullmatch(r"EPSG:(\d{1,6})", system.text_of("authid").strip(), re.IGNORECASE):
        return frame_of_epsg(int(code[1]))
    return frame_of_wkt(wkt) if (wkt := system.text_of("wkt").strip()) else None


def set_frame(document: Document, system: Element, frame: Frame) -> None:
    for child in system.children:
        if child.name in (values := description_of(frame)):
            document.set_text(child, values[child.name])


@cache
def description_of(frame: Frame) -> dict[str, str]:
    """Give the children of a <spatialrefsys>. A local frame has empty ones."""
    crs = None if frame == LOCAL else pyproj_crs(frame)
    with warnings.catch_warnings(action="ignore"):  # that PROJ strings say less than WKT
        proj = crs.to_proj4().removesuffix(" +type=crs") if crs else ""
    ellipsoid = crs.ellipsoid.to_json_dict().get("id") if crs and crs.ellipsoid else None
    return {
        "wkt": crs.to_wkt() if crs else "",
        "proj4": proj,
        "srsid": str(_QGIS_IDS.get(frame.epsg or 0, 0)),
        "srid": str(frame.epsg or 0),
        "authid": f"EPSG:{frame.epsg}" if frame.epsg else "",
        "description": crs.name if crs else "",
        "projectionacronym": proj.partition(" ")[0].removeprefix("+proj="),
        "ellipsoidacronym": f"{ellipsoid['authority']}:{ellipsoid['code']}" if ellipsoid else "",
        "geographicflag": str(frame.geographic).lower(),
    }


def moved_point(texts: Sequence[str], route: Route) -> list[str]:
    """What is no position, or has no image, stays as it is written."""
    with suppress(ValueError):
        return _texts(_forward(np.array([[float(text) for text in texts]]), route)[0], route)
    return list(texts)


def moved_box(texts: Sequence[str], route: Route, *, keeps_size: bool) -> list[str]:
    """A map moves with its centre and keeps its size, so that 1:500 stays 1:500."""
    with suppress(ValueError):
        box = np.array([float(text) for text in texts])
        if not box.any() or not (np.abs(box) < 1e12).all():  # QGIS's ways to write "none"
            return list(texts)
        if keeps_size and route.has_comparable_ends:
            centre = (box[:2] + box[2:]) / 2
            shift = np.round(_forward(centre[None], route)[0] - centre, 4)
            return [repr(round(value, 9)) for value in (box + np.tile(shift, 2)).tolist()]
        corners = _forward(box[[[0, 1], [2, 1], [2, 3], [0, 3]]], route)
        return _texts(np.concatenate([corners.min(axis=0), corners.max(axis=0)]), route)
    return list(texts)


def moved_rectangle(text: str, route: Route) -> str:
    """A bookmark is a box, though it is written as a polygon."""
    corners = _POSITION.findall(text)
    if len(corners) != 5:
        return text
    box = [corners[0][1], corners[0][3], corners[2][1], corners[2][3]]
    west, south, east, north = moved_box(box, route, keeps_size=True)
    new = iter([(west, south), (east, south), (east, north), (west, north), (west, south)])
    return _POSITION.sub(lambda match: match[1] + match[3].join(next(new)), text)


def moved_wkt(text: str, route: Route) -> str:
    def move(match: re.Match[str]) -> str:
        east, north = moved_point([match[2], match[4]], route)
        return f"{match[1]}{east}{match[3]}{north}"

    return _POSITION.sub(move, text)


def _forward(points: Floats, route: Route) -> Floats:
    moved = route.transformation.forward_or_shift(np.ascontiguousarray(points))[:, :2]
    if not np.isfinite(moved).all():
        raise ValueError("a point has no image")
    return moved


def _texts(values: Floats, route: Route) -> list[str]:
    return [repr(round(value, 10 if route.target.geographic else 4)) for value in values.tolist()]
