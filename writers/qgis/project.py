"""Makes a project follow its data: frames, extents and paths change, and no other byte does."""

import io
import sqlite3
import zipfile
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from triframe.pipeline.model.errors import FrameError, InputError
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.frames import LOCAL, NAMED, Frame, frame_named, is_swiss_grid
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.route import Route
from triframe.pipeline.plan import arrange_steps
from triframe.pipeline.stages import Run
from triframe.readers.geopackage.database import disarm
from triframe.readers.qgis import files
from triframe.readers.qgis.datasource import DataSource
from triframe.readers.qgis.document import Document, Element
from triframe.readers.qgis.files import MOVES, Move
from triframe.writers.qgis import frames
from triframe.writers.qgis.expressions import with_coordinates
from triframe.writers.qgis.places import Places
from triframe.writers.qgis.relinking import relinked, with_frame

_ATTENTION = "project-needs-attention"
_PROVIDER_KEYS = ("provider", "providerKey", "coverageLayerProvider")


@dataclass(frozen=True)
class Following:
    """It says where the project's file was and will be, and what became of the data."""

    source: Path
    target: Path
    moves: Mapping[str, Move]
    run: Run
    name: str = ""
    """That of a project within a GeoPackage."""


def followed_file(data: bytes, following: Following) -> bytes:
    """Take the bytes of a .qgs or a .qgz, and give the very same if nothing has to change."""
    if not files.is_packed(data):
        return _Project(data, following).followed()
    members = files.members_of(data)
    new = [
        (m, _Project(old, following).followed() if files.holds_xml(m) else old)
        for m, old in members
    ]
    if new == members:
        return data
    with io.BytesIO() as buffer:
        with zipfile.ZipFile(buffer, "w") as archive:
            for member, content in new:
                archive.writestr(member, content)
        return buffer.getvalue()


def follow_stored_projects(connection: sqlite3.Connection, target: Path, run: Run) -> None:
    """Update the projects in the copy of a GeoPackage."""
    source = run.source.path
    own = {name: (route.source.name, route.target.name) for name, route in run.routes.items()}
    moves = {**run.folder.get(MOVES, {}), Move.key(source): Move(target.absolute(), own)}
    for name, content in files.stored_projects(connection):
        try:
            old = files.decoded(content)
            new = followed_file(old, Following(source, target, moves, run, name))
        except InputError as error:
            run.findings.add(_ATTENTION, f"project {name} stays as it is: {error.cause}")
            continue
        if new != old:
            text = new.hex().encode() if isinstance(content, bytes) else new.hex()
            query = "UPDATE OR ABORT qgis_projects SET content = ? WHERE name = ?"
            connection.execute(query, (text, name))


def follow_in_copy(staged: Path, target: Path, run: Run) -> bool:
    """Update the projects in a GeoPackage that was only copied, and tell if any has changed."""
    try:
        with closing(sqlite3.connect(staged)) as connection, connection:
            disarm(connection)
            follow_stored_projects(connection, target, run)
            return connection.total_changes > 0
    except sqlite3.Error as error:
        raise InputError(f"the database refuses the change of its project: {error}") from error


class _Project:
    def __init__(self, data: bytes, following: Following) -> None:
        self._document, self._following = Document(data), following
        self._has_placed_labels = b"auxiliary_storage_labeling_position" in data
        self._routes: dict[Frame, Route] = {}
        """By source frame, the routes that some layer has taken."""
        self._places = Places(self._document, self._routes)
        self._sources: dict[str, tuple[str, str]] = {}
        """By a data source's old text, the new text and provider."""
        if self._document.elements[0].name not in ("qgis", "qlr"):
            raise InputError("it is no QGIS project")

    def followed(self) -> bytes:
        for layer, source in files.map_layers(self._document):
            self._follow_layer(layer, source)
        self._repeat_sources()
        if self._routes:
            self._places.follow_maps()
            self._places.follow_annotations()
            if self._has_placed_labels:
                self._report(_ATTENTION, "labels that were placed by hand keep their old positions")
            for text in with_coordinates(self._document, self._routes):
                self._report(_ATTENTION, f"an expression keeps its old coordinates: {text[:80]}")
        return self._document.to_bytes()

    def _report(self, code: str, message: str, layer: Element | None = None) -> None:
        name = layer.text_of("layername") if layer else None
        prefix = f"in project {self._following.name}, " if self._following.name else ""
        self._following.run.findings.add(code, prefix + message, layer=name)

    def _follow_layer(self, layer: Element, source: DataSource | None) -> None:
        before, after = self._following.source, self._following.target
        declared = frames.frame_of(layer.find("srs/spatialrefsys"))
        move = source and self._following.moves.get(Move.key(source.file(before)))
        if not (source and move):
            self._report_staying(layer, source, declared)
            return
        new = relinked(source, move, before, after)
        if move.has_failed:
            self._report(_ATTENTION, f"its data, {source.path}, could not be converted", layer)
        elif new is None:
            self._report(_ATTENTION, f"choose its data in {move.target.name} anew", layer)
        new = new or source
        if route := self._route_of(source, move, declared):
            self._routes[route.source] = route
            new = with_frame(new, route.target)
            self._places.move_layer(layer, route, has_frame=declared is not None)
        provider = layer.find("provider")
        kind = "ogr" if source.is_url and not new.is_url else layer.text_of("provider")
        if new != source and (text := layer.find("datasource")):
            self._document.set_text(text, str(new))
            if provider:
                self._document.set_text(provider, kind)
            for old_text, new_text in zip(
                _spellings(source, before), _spellings(new, after), strict=True
            ):
                self._sources[old_text] = new_text, kind

    def _report_staying(
        self, layer: Element, source: DataSource | None, frame: Frame | None
    ) -> None:
        """A service that draws in LV03 is harmless; a database is likely to be converted too."""
        provider = layer.text_of("provider")
        is_lost = source and not source.file(self._following.target).exists()
        if source and is_lost and source.file(self._following.source).exists():
            message = f"{source.path} was not converted, and is not found from the new place"
            self._report("project-layer-stays", message, layer)
        elif (
            frame
            and is_swiss_grid(frame)
            and self._route(frame)
            and provider not in ("wms", "memory")
        ):
            what = source.path if source else f"its data ({provider})"  # no address: passwords
            self._report(
                "project-layer-stays", f"{what} was not converted: it keeps {frame}", layer
            )

    def _route_of(self, source: DataSource, move: Move, declared: Frame | None) -> Route | None:
        """The data's own conversion says where it started; failing that, the project does."""
        if move.frames is None:
            return self._route(declared) if declared else None
        pairs = {own} if (own := move.frames.get(source.layer or "")) else {*move.frames.values()}
        if len(pairs) > 1:
            pairs = {pair for pair in pairs if declared and pair[0] == declared.name}
        starts = [start for start, end in pairs if start != end]
        if not starts:
            return None
        is_named = starts[0] in NAMED or starts[0].startswith("epsg:")
        start = frame_named(starts[0]) if is_named else declared
        return self._route(start) if start else None

    def _route(self, frame: Frame) -> Route | None:
        """Give the run's way from this frame, if that leads to another."""
        if frame in self._routes:
            return self._routes[frame]
        options = replace(
            self._following.run.options, from_frame=None, from_height=None, to_height=None
        )
        if frame == LOCAL:
            options = replace(options, from_frame=LOCAL.name)
        with suppress(FrameError):
            layer = Layer(name="", declared=frame)
            route = arrange_steps(options).routes([layer], Findings())[""]
            return route if route.target != frame else None
        return None

    def _repeat_sources(self) -> None:
        """The layer tree, layouts and relations repeat a layer's data source."""
        for element in self._document.elements if self._sources else ():
            for name, value in element.attributes.items():
                if value in self._sources:
                    text, provider = self._sources[value]
                    self._document.set_attribute(element, name, text)
                    for key in _PROVIDER_KEYS:
                        self._document.set_attribute(element, key, provider)


def _spellings(source: DataSource, project: Path) -> list[str]:
    """QGIS also writes a source without "file:", and in layouts with its whole path."""
    short = replace(source, prefix="") if source.is_url else source
    whole = replace(source, path=source.file(project).as_posix())
    return [str(whole), str(short), str(source)]
