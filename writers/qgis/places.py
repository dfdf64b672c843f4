"""The places in a project that hold coordinates: extents, bookmarks, layout maps, annotations."""

from collections.abc import Mapping, Sequence

from triframe.pipeline.model.frames import Frame, is_swiss_grid
from triframe.pipeline.model.route import Route
from triframe.readers.qgis.document import Document, Element
from triframe.writers.qgis import frames

_LAYOUT_MAP = "65639"
_VIEWS = ("DefaultViewExtent", "PresetFullExtent")


class Places:
    """Moves what is given in a frame that some layer has left. `routes` are by that frame."""

    def __init__(self, document: Document, routes: Mapping[Frame, Route]) -> None:
        self._document, self._routes = document, routes

    def move_layer(self, layer: Element, route: Route, *, has_frame: bool) -> None:
        """A layer without a frame is drawn as it is, so it gets none."""
        if has_frame and (system := layer.find("srs/spatialrefsys")):
            frames.set_frame(self._document, system, route.target)
        self._relabel(layer.find("resourceMetadata/crs/spatialrefsys"))
        self._move_box_of_children(layer.find("extent"), route, keeps_size=False)
        spatial = layer.find("resourceMetadata/extent/spatial")
        if spatial and spatial.attributes.get("crs") == f"EPSG:{route.source.epsg}":
            self._document.set_attribute(
                spatial, "crs", frames.description_of(route.target)["authid"]
            )
            self._move_box(spatial, route, ("minx", "miny", "maxx", "maxy"))

    def _relabel(self, system: Element | None, inherited: Route | None = None) -> Route | None:
        """Give the route of what is in this frame. What names none has the `inherited` one."""
        frame = frames.frame_of(system)
        if system is None or frame is None:
            return inherited
        # A map in degrees or web Mercator stays so, though a layer has left that frame.
        route = self._routes.get(frame) if is_swiss_grid(frame) else None
        if route:
            frames.set_frame(self._document, system, route.target)
        return route

    def follow_maps(self) -> None:
        document, root = self._document, self._document.elements[0]
        only = next(iter(self._routes.values())) if len(self._routes) == 1 else None
        system = root.find("projectCrs/spatialrefsys")
        project = self._relabel(system or root.find("mapcanvas/destinationsrs/spatialrefsys"), only)
        for canvas in document.named("mapcanvas"):
            if route := self._relabel(canvas.find("destinationsrs/spatialrefsys"), project):
                self._move_box_of_children(canvas.find("extent"), route)
                if route.target.geographic and (units := canvas.find("units")):
                    document.set_text(units, "degrees")
        for view in document.named(*_VIEWS):
            if route := self._relabel(view.find("spatialrefsys"), project):
                self._move_box(view, route)
        for bookmark in document.named("Bookmark"):
            if route := self._relabel(bookmark.find("spatialrefsys"), project):
                text = frames.moved_rectangle(bookmark.attributes.get("extent", ""), route)
                document.set_attribute(bookmark, "extent", text)
        for item in document.named("LayoutItem", "ComposerMap"):
            if item.name == "ComposerMap" or item.attributes.get("type") == _LAYOUT_MAP:
                route = self._relabel(item.find("crs/spatialrefsys"), project)
                if route and (extent := item.find("Extent")):
                    self._move_box(extent, route)
        for grid in document.named("ComposerMapGrid"):
            self._relabel(grid.find("spatialrefsys"))
        if project:
            self._follow_properties(root, project)

    def _follow_properties(self, root: Element, route: Route) -> None:
        """These are QGIS Server's extent, and the project's frame as QGIS 2 kept it."""
        extent = root.find("properties/WMSExtent")
        if extent and len(extent.children) == 4:
            self._move_texts(extent.children, route)
        keys = {"ProjectCrs": "authid", "ProjectCRSProj4String": "proj4", "ProjectCRSID": "srsid"}
        for name, key in keys.items():
            if element := root.find(f"properties/SpatialRefSys/{name}"):
                self._document.set_text(element, frames.description_of(route.target)[key])

    def follow_annotations(self) -> None:
        document = self._document
        for item in document.named("AnnotationItem"):
            if route := self._relabel(item.find("spatialrefsys")):
                self._move_point(item, ("mapPosX", "mapPosY"), route)
        for layer in document.named("main-annotation-layer", "maplayer"):
            items = layer.find("items") if layer.attributes.get("type") == "annotation" else None
            if items and (route := self._relabel(layer.find("srs/spatialrefsys"))):
                self._move_box_of_children(layer.find("extent"), route, keeps_size=False)
                for item in items.children:
                    self._move_point(item, ("x", "y"), route)
                    self._move_box(item, route, ("xMin", "yMin", "xMax", "yMax"))
                    self._move_wkt(item, "wkt", route)

    def _move_point(self, element: Element, names: Sequence[str], route: Route) -> None:
        texts = frames.moved_point([element.attributes.get(name, "") for name in names], route)
        for name, text in zip(names, texts, strict=True):
            self._document.set_attribute(element, name, text)

    def _move_box(self, element: Element, route: Route, names: Sequence[str] = frames.BOX) -> None:
        old = [element.attributes.get(name, "") for name in names]
        for name, text in zip(names, frames.moved_box(old, route, keeps_size=True), strict=True):
            self._document.set_attribute(element, name, text)

    def _move_wkt(self, element: Element, name: str, route: Route) -> None:
        text = frames.moved_wkt(element.attributes.get(name, ""), route)
        self._document.set_attribute(element, name, text)

    def _move_box_of_children(
        self, extent: Element | None, route: Route, *, keeps_size: bool = True
    ) -> None:
        sides = [side for name in frames.BOX if extent and (side := extent.find(name))]
        if len(sides) == 4:
            self._move_texts(sides, route, keeps_size=keeps_size)

    def _move_texts(self, sides: list[Element], route: Route, *, keeps_size: bool = True) -> None:
        texts = frames.moved_box([side.text for side in sides], route, keeps_size=keeps_size)
        for side, text in zip(sides, texts, strict=True):
            self._document.set_text(side, text)
