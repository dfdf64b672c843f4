"""Runs in the system's Python, which has QGIS: `make FOLDER`, or `read PROJECT...` as JSON."""

import json
import os
import sys

from qgis import core
from qgis.PyQt.QtCore import QRectF

LAYERS = {
    "shapefile": ("{}/Water/pipes.shp", "ogr"),
    "geopackage": ("{}/village.gpkg|layername=labels|subset=angle >= 0", "ogr"),
    "list": (
        "file://{}/H%C3%B6hen%20fix.csv?delimiter=;&xField=Y&yField=X&crs=EPSG:21781",
        "delimitedtext",
    ),
    "zipped": ("/vsizip/{}/labels.zip/labels.shp", "ogr"),
}


def make(folder):
    project, lv03 = core.QgsProject.instance(), core.QgsCoordinateReferenceSystem("EPSG:21781")
    project.setCrs(lv03)
    layers = [
        core.QgsVectorLayer(source.format(folder), name, provider)
        for name, (source, provider) in LAYERS.items()
    ]
    project.addMapLayers([*layers, core.QgsRasterLayer(f"{folder}/ortho.tif", "raster")])
    box = core.QgsRectangle(635_900, 121_700, 636_100, 121_900)
    bookmark = core.QgsBookmark()
    bookmark.setExtent(core.QgsReferencedRectangle(box, lv03))
    project.bookmarkManager().addBookmark(bookmark)
    project.viewSettings().setDefaultViewExtent(core.QgsReferencedRectangle(box, lv03))
    layout = core.QgsPrintLayout(project)
    layout.initializeDefaults()
    layout.setName("plan")
    item = core.QgsLayoutItemMap(layout)
    item.setId("map")
    item.attemptSetSceneRect(QRectF(0, 0, 100, 100))
    item.setExtent(box)
    item.setLayers(layers)
    layout.addLayoutItem(item)
    project.layoutManager().addLayout(layout)
    note = core.QgsTextAnnotation()
    note.setMapPosition(core.QgsPointXY(636_000, 121_800))
    note.setMapPositionCrs(lv03)
    project.annotationManager().addAnnotation(note)
    project.mainAnnotationLayer().setCrs(lv03)
    marker = core.QgsAnnotationMarkerItem(core.QgsPoint(636_000, 121_800))
    project.mainAnnotationLayer().addItem(marker)
    stored = f"geopackage:{folder}/village.gpkg?projectName=plan"
    assert all(project.write(path) for path in (f"{folder}/a.qgs", f"{folder}/b.qgz", stored))


def read(path):
    project = core.QgsProject.instance()
    assert project.read(path), project.error()
    places = {"view": project.viewSettings().defaultViewExtent()}
    for bookmark in project.bookmarkManager().bookmarks():
        places["bookmark"] = bookmark.extent()
    found = {name: (box.crs(), box.center()) for name, box in places.items() if not box.isEmpty()}
    scale = None
    for layout in project.layoutManager().layouts():
        item = layout.itemById("map")
        found["map"], scale = (item.crs(), item.extent().center()), item.scale()
    for note in project.annotationManager().annotations():
        found["note"] = note.mapPositionCrs(), note.mapPosition()
    for item in project.mainAnnotationLayer().items().values():
        found["marker"] = project.mainAnnotationLayer().crs(), item.geometry()
    return {
        "crs": project.crs().authid(),
        "scale": scale,
        "places": {name: [crs.authid(), at.x(), at.y()] for name, (crs, at) in found.items()},
        "layers": {layer.name(): describe(layer) for layer in project.mapLayers().values()},
    }


def describe(layer):
    """Give its frame, its file, and where QGIS draws its first point, in degrees."""
    if not layer.isValid():
        return None
    at = layer.extent().center()
    if isinstance(layer, core.QgsVectorLayer):
        geometry = next(layer.getFeatures()).geometry()
        at = core.QgsPointXY(geometry.vertexAt(0))
    degrees = core.QgsCoordinateReferenceSystem("EPSG:4326")
    at = core.QgsCoordinateTransform(layer.crs(), degrees, core.QgsProject.instance()).transform(at)
    return {"crs": layer.crs().authid(), "source": layer.source(), "drawn": [at.x(), at.y()]}


if __name__ == "__main__":
    application = core.QgsApplication([], False)
    application.initQgis()
    command, *paths = sys.argv[1:]
    print(json.dumps([{"make": make, "read": read}[command](path) for path in paths]), flush=True)
    os._exit(0)  # QGIS may crash while it unloads
