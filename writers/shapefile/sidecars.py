"""The files beside a built Shapefile that describe it."""

import re
import shutil
from collections.abc import Callable
from pathlib import Path

from triframe.pipeline.model.crs import compound_esri_wkt
from triframe.pipeline.model.extras import Document, ExtraKind
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run
from triframe.readers.shapefile import fileset
from triframe.readers.shapefile.extras import METADATA_STANDARDS
from triframe.readers.shapefile.reader import ShapefileReader
from triframe.writers.building.labels import height_label

_SUFFIXES = {standard: suffix for suffix, standard in METADATA_STANDARDS.items()}


def write_sidecars(part: Callable[[str], Path], layer: Layer, run: Run) -> None:
    """`part` gives the path for an extension."""
    route = run.routes[layer.name]
    if layer.geometry and (wkt := compound_esri_wkt(route.target, height_label(layer, run))):
        part(".prj").write_text(wkt, encoding="utf-8")
    for extra in run.extras.of_layer(layer.name, ExtraKind.METADATA):
        document = extra.value
        if isinstance(document, Document) and not extra.field and document.standard in _SUFFIXES:
            suffix = _SUFFIXES[document.standard]
            path = part(".shp").with_name(part(".shp").stem + suffix)
            if not path.exists():
                text = re.sub(r"^(<\?xml[^>]*?encoding=.)[\w-]+", r"\1UTF-8", document.text)
                path.write_bytes(text.encode())
                run.extras.carried([extra])
                if route.moves:
                    message = (
                        f"the {suffix} file is kept as it is, and may still name {route.source}"
                    )
                    run.findings.add("stale-metadata", message, layer=layer.name)
    if isinstance(run.source, ShapefileReader) and layer.name in run.source.shapefiles:
        files = run.source.shapefiles[layer.name].files
        for suffix in files.parts.keys() & set(fileset.STYLES):
            with files.open(suffix) as old, part(suffix).open("wb") as new:
                shutil.copyfileobj(old, new)
        run.extras.carried(run.extras.of_layer(layer.name, ExtraKind.STYLE))
