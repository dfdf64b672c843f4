"""Builds GPX 1.1: points as waypoints, and lines as tracks.

pyogrio cannot fill the fields that GDAL's GPX driver brings along, such as a point's name.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
import pyarrow.compute as pc

from triframe.pipeline.model.extras import DESCRIPTION, TITLE, ExtraKind
from triframe.pipeline.model.frames import WGS84
from triframe.pipeline.model.geometry.shapes import (
    HAS_M,
    LINE_STRING,
    MULTI_POLYGON,
    POINT,
    POLYGON,
)
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run
from triframe.writers.building import geometries
from triframe.writers.building.columns import Column, as_text, plan_columns
from triframe.writers.building.features import Features
from triframe.writers.building.labels import refuse_other_frames
from triframe.writers.building.names import Naming
from triframe.writers.building.spool import SpooledLayer, SpoolingWriter
from triframe.writers.building.sublayers import taken_apart

_HEAD = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<gpx version="1.1" creator="triframe" '
    'xmlns="http://www.topografix.com/GPX/1/1" xmlns:ogr="http://osgeo.org/gdal">\n'
)
_NAMING = Naming(forbidden=r"[^\w.-]|[ª²³µ¹º¼½¾]", bad_start=r"[\d.-]|$", prefix="_")
# In the order that the schema prescribes. Any other field is an extension.
_ELEMENTS = {
    "wpt": ("time", "name", "cmt", "desc", "src", "sym", "type"),
    "trk": ("name", "cmt", "desc", "src", "type"),
}
_NOT_IN_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"


class GpxWriter(SpoolingWriter):
    format = "gpx"
    only_frame = WGS84

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        refuse_other_frames(self, layers, run)
        self._columns = {
            layer.name: plan_columns(
                layer, run.findings, holds=("text", "datetime"), naming=_NAMING, with_ids=True
            )
            for layer in layers
        }

    def prepare(self, features: Features, run: Run) -> Features:
        features = geometries.without_patches(
            geometries.stroked(features, run, self.losses), self.losses
        )
        features = geometries.without_dimension(
            geometries.without_empties(features, self.losses), HAS_M, self.losses
        )
        features = taken_apart(features, self.losses)
        is_area = np.isin(features.kinds, (POLYGON, MULTI_POLYGON))
        remedy = "Write a .kml, or leave it out with --step layers or --step filter."
        features.refuse(is_area, "GPX holds no polygons", remedy)
        message = "GPX holds no feature without a geometry, so it is left out"
        self.losses.add(features, features.kinds == 0, "not-carried", message)
        return features

    def build(self, staged: Path, layers: Sequence[SpooledLayer], run: Run) -> None:
        if len(layers) > 1:
            message = "GPX has no layers; all points become waypoints, and all lines tracks"
            run.findings.add("layer-renamed", message)
        with staged.open("w", encoding="utf-8", newline="\n") as file:
            file.write(_HEAD + _metadata(layers, run))
            for tag in _ELEMENTS:
                for source in layers:
                    for features in source:
                        is_own = (features.kinds == POINT) == (tag == "wpt")
                        rows = np.flatnonzero(is_own & (features.kinds > 0))
                        file.writelines(
                            _elements(tag, features.take(rows), self._columns[source.layer.name])
                        )
            file.write("</gpx>\n")


def _metadata(layers: Sequence[SpooledLayer], run: Run) -> str:
    owners = (None, layers[0].layer.name) if len(layers) == 1 else (None,)
    listed = [extra for owner in owners for extra in run.extras.of_layer(owner, ExtraKind.METADATA)]
    text = ""
    for key, tag in ((TITLE, "name"), (DESCRIPTION, "desc")):
        for extra in listed:
            if (
                extra.name == key
                and not extra.field
                and isinstance(extra.value, str)
                and extra.value.isprintable()
            ):
                text += _element(tag, extra.value)
                run.extras.carried([extra])
                break
    return text and f"<metadata>{text}</metadata>\n"


def _elements(tag: str, features: Features, columns: Sequence[Column]) -> Iterator[str]:
    cells = {}
    for column in columns:
        values = as_text(column.values(features))
        column.refuse(
            features, pc.match_substring_regex(values, _NOT_IN_XML), "a control character"
        )
        name = column.name.lower()
        is_own = name in _ELEMENTS[tag] and (name != "time" or column.kind == "datetime")
        cells[name if is_own else f"ogr:{column.name}"] = values.to_pylist()
    shapes, offsets = features.shapes, features.shapes.point_offsets()
    for row in range(len(features)):
        texts = {
            name: _element(name, own[row]) for name, own in cells.items() if own[row] is not None
        }
        body = "".join(texts.pop(name, "") for name in _ELEMENTS[tag])
        body += f"<extensions>{''.join(texts.values())}</extensions>" if texts else ""
        if tag == "wpt":
            yield _point(tag, features.points[features.starts[row]].tolist(), body)
            continue
        yield f"<trk>{body}\n"
        for node in range(shapes.starts[row], shapes.starts[row + 1]):
            if shapes.kinds[node] == LINE_STRING:
                points = features.points[offsets[node] : offsets[node + 1]].tolist()
                yield f"<trkseg>\n{''.join(_point('trkpt', point) for point in points)}</trkseg>\n"
        yield "</trk>\n"


def _element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text, {chr(13): '&#13;'})}</{tag}>"


def _point(tag: str, point: list[float], body: str = "") -> str:
    longitude, latitude, *height = (
        np.format_float_positional(each, trim="0") for each in point if each == each
    )
    elevation = f"<ele>{height[0]}</ele>" if height else ""
    return f'<{tag} lat="{latitude}" lon="{longitude}">{elevation}{body}</{tag}>\n'
