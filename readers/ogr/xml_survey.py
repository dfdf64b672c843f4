"""A pass over GML, KML and GPX, for what GDAL would pass over without a word."""

from pathlib import Path
from xml.parsers import expat

from triframe.pipeline.model.crs import HeightSystem, height_system_of_wkt
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.extras import Extra, ExtraKind
from triframe.readers.ogr import formats

DEEPEST_NESTING = 200
_GML, _GDAL = "http://www.opengis.net/gml", "http://ogr.maptools.org/"
_POSITIONS = ("pos", "posList", "coordinates", "coord")
_BOXES = ("boundedBy", "Envelope", "Box")
# GML's own elements that hold features or properties rather than being a geometry.
_CONTAINERS = ("FeatureCollection", "TopoSurface", "TopoCurve")
_UNREAD_KML = {
    **dict.fromkeys(("Style", "StyleMap", "styleUrl"), ExtraKind.STYLE),
    **dict.fromkeys(("NetworkLink", "Model"), ExtraKind.REFERENCE),
    **dict.fromkeys(("GroundOverlay", "ScreenOverlay", "PhotoOverlay"), ExtraKind.REFERENCE),
    **dict.fromkeys(("Tour", "Camera", "LookAt", "Region", "Track"), ExtraKind.OTHER),
    **dict.fromkeys(("author", "link", "address", "phoneNumber"), ExtraKind.METADATA),
}
_OF_KML_CONTAINERS = ("description", "ExtendedData", "Snippet", "TimeSpan", "TimeStamp")


class XmlSurvey:
    """A file that is not well-formed is refused."""

    def __init__(self, path: Path) -> None:
        self.geometries = 0
        """Those of GML that have coordinates."""
        self.schemas: dict[str, None] = {}
        """The namespaces of GML's features, but for the one that GDAL writes."""
        self._found: dict[tuple[ExtraKind, str], None] = {}
        self._labels: set[str] = set()
        self._open: list[str] = []
        self._geometry_depth: int | None = None
        self._is_counted, self._root_child = False, ""
        self._look = {"gml": self._in_gml, "kml": self._in_kml, "gpx": self._in_gpx}[
            formats.format_of(path).name
        ]
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.EntityDeclHandler = _refuse_entity
        try:
            with path.open("rb") as file:
                parser.ParseFile(file)
        except expat.ExpatError as error:
            cause = f"it is not well-formed XML: {expat.ErrorString(error.code)}"
            raise InputError(cause, place=f"line {error.lineno}") from None
        except (LookupError, ValueError) as error:
            raise InputError(f"its character set cannot be read: {error}") from None

    def extras(self) -> list[Extra]:
        return [Extra(kind, name) for kind, name in self._found]

    @property
    def height_system(self) -> HeightSystem | None:
        systems = set(
            map(
                height_system_of_wkt,
                (name for name in self._labels if "+" in name or "," in name or "compound" in name),
            )
        )
        return systems.pop() if len(systems) == 1 else None

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        namespace, _, local = name.rpartition(" ")
        self._open.append(local)
        if len(self._open) > DEEPEST_NESTING:
            raise InputError(f"its elements are nested more than {DEEPEST_NESTING} deep")
        self._look(namespace, local, attributes)

    def _end(self, _: str) -> None:
        if len(self._open) == self._geometry_depth:
            self._geometry_depth = None
        if len(self._open) == 2 and self._root_child:
            self._found[ExtraKind.METADATA, f"the element {self._root_child}"] = None
        self._open.pop()

    def _in_gml(self, namespace: str, local: str, attributes: dict[str, str]) -> None:
        is_gml, depth = namespace.startswith(_GML), len(self._open)
        if "srsName" in attributes and len(self._labels) < 100:
            self._labels.add(attributes["srsName"])
        if "nilReason" in attributes:
            self._found[ExtraKind.OTHER, f"the nilReason of {local}"] = None
        if depth == 2:  # a value of the collection itself, unless a feature turns up in it
            is_read = is_gml and local in ("boundedBy", "name", "description")
            self._root_child = "" if is_read or "member" in local.lower() else local
        elif depth == 3:
            self._root_child = ""
            if not is_gml and namespace != _GDAL:
                self.schemas[namespace] = None
        if not is_gml:
            return
        if self._geometry_depth is None:
            if local in _BOXES or (local[0].isupper() and local not in _CONTAINERS):
                self._geometry_depth, self._is_counted = depth, local in _BOXES
        elif local in _POSITIONS and not self._is_counted:
            self.geometries, self._is_counted = self.geometries + 1, True

    def _in_kml(self, _: str, local: str, attributes: dict[str, str]) -> None:
        parent = self._open[-2] if len(self._open) > 1 else ""
        if local in _UNREAD_KML:
            name = "the times of a Track" if local == "Track" else local
            self._found[_UNREAD_KML[local], name] = None
        elif parent in ("Document", "Folder") and local in _OF_KML_CONTAINERS:
            self._found[ExtraKind.METADATA, f"the {local} of a {parent}"] = None
        elif parent == local == "Folder":
            self._found[ExtraKind.GROUP, "folders within folders"] = None
        elif parent == "ExtendedData" and local not in ("Data", "SchemaData"):
            self._found[ExtraKind.OTHER, f"the element {local}"] = None
        elif local == "displayName":
            self._found[ExtraKind.ALIAS, "displayName"] = None

    def _in_gpx(self, _: str, local: str, attributes: dict[str, str]) -> None:
        parent = self._open[-2] if len(self._open) > 1 else ""
        if local == "extensions" and parent in ("gpx", "metadata", "trkseg"):
            self._found[ExtraKind.OTHER, f"the extensions of {parent}"] = None
        elif parent == "gpx" and local not in ("metadata", "bounds", "wpt", "rte", "trk"):
            self._found[ExtraKind.METADATA, f"the element {local}"] = None


def _refuse_entity(name: str, *_: object) -> None:
    raise InputError(f"it declares the entity {name}, and the format has no use for entities")
