"""The member that names a GeoJSON file's frame."""

import json

from triframe.pipeline.model.frames import WGS84
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run
from triframe.writers.building.labels import height_label


def crs_of(layer: Layer, run: Run) -> str | None:
    """RFC 7946 has no crs, and so a file in WGS84 gets none."""
    route = run.routes[layer.name]
    frame, heights = route.target, route.height_label
    if frame == WGS84:
        return None
    if not frame.epsg:
        message = f"programs will take it for {WGS84}, not {frame}"
        run.findings.add("frame-not-declared", message, layer=layer.name)
        return None
    name = f"urn:ogc:def:crs:EPSG::{frame.epsg}"
    if heights and heights.epsg and height_label(layer, run):
        name = f"urn:ogc:def:crs,crs:EPSG::{frame.epsg},crs:EPSG::{heights.epsg}"
    return json.dumps({"type": "name", "properties": {"name": name}})
