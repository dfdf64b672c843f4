"""Which class each layer becomes, and which attribute each field and geometry."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from triframe.pipeline.model.errors import OutputError, UsageError, suggestion
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run
from triframe.readers.interlis.declarations import XTF_CLASSES
from triframe.readers.interlis.ili2.definitions import Attribute
from triframe.readers.xtf.naming import BASKET, ID, PARENT, STRUCTURE
from triframe.writers.building.geometries import declared_kind
from triframe.writers.xtf.geometry import GEOMETRY_DIMENSIONS, geometry_dimension_of
from triframe.writers.xtf.schema import GeometryType, Schema, Target

Path = tuple[Attribute, ...]

REFERENCE_MARKS = ("BID", "ORDER_POS")
_KEY, _KEY_FIELDS = "@", (ID, BASKET, PARENT)
OWN_ID, BASKET_ID, PARENT_ID = (_KEY + name for name in _KEY_FIELDS)
"""Among a feed's fields, where no attribute can have these names."""
_DEEPEST_SEARCH = 3


class Place(NamedTuple):
    """Where a layer's rows go: into objects, or into the values of a bag or list below them."""

    target: Target
    bag: tuple[str, ...] = ()


@dataclass
class Feed:
    """What one layer contributes. Paths have dots, and start below its place."""

    layer: Layer
    place: Place
    bag: Path
    geometry: tuple[str, GeometryType] | None = None
    is_supplement: bool = False
    """It only adds a geometry to the rows of another layer."""
    fields: dict[str, int] = field(default_factory=dict)
    """The column of each path."""
    attributes: dict[str, Attribute] = field(default_factory=dict)
    """By field, for those that become one."""

    @property
    def is_part(self) -> bool:
        return self.is_supplement or bool(self.bag)

    @property
    def holder(self) -> tuple[Place, str]:
        """For the values of a bag: the place of the rows that hold it, and its path from there."""
        cut = _to_last_bag(self.bag[:-1])
        return Place(self.place.target, self.place.bag[:cut]), ".".join(self.place.bag[cut:])


def _to_last_bag(path: Sequence[Attribute]) -> int:
    """How many of the attributes lead up to and include the last that repeats."""
    return max((index + 1 for index, item in enumerate(path) if item.repeats), default=0)


def plan_feeds(layers: Sequence[Layer], schema: Schema, run: Run) -> dict[str, Feed]:
    mapper = _Mapper(schema, run)
    asked = _asked(run.options[XTF_CLASSES], layers)
    feeds, left = {}, []
    for layer in layers:
        if feed := mapper.feed(layer, asked.get(layer.name)):
            feeds[layer.name] = feed
        else:
            left.append(layer.name)
    if not feeds:
        example = schema.targets[0].title if schema.targets else "TOPIC.CLASS"
        raise OutputError(
            f"no layer is named like a class of {', '.join(m.name for m in schema.chosen)}",
            remedy=f'Map them, as in --xtf-class "{left[0] if left else "LAYER"}={example}".',
        )
    for name in left:
        message = "it is not written, as no class has its name; map it with --xtf-class"
        run.findings.add("layer-dropped", message, layer=name)
    whole = {feed.place for feed in feeds.values() if not feed.geometry}
    for feed in feeds.values():
        feed.is_supplement = bool(feed.geometry) and feed.place in whole
    for feed in feeds.values():
        if feed.layer.geometry and not feed.geometry:
            taken = [
                f.geometry[0]
                for f in feeds.values()
                if f.geometry and f.is_supplement and f.place == feed.place
            ]
            mapper.choose_geometry(feed, taken)
        mapper.match_fields(feed)
    _check_holders(feeds.values())
    return feeds


def _asked(texts: Iterable[str], layers: Sequence[Layer]) -> dict[str, str]:
    asked: dict[str, str] = {}
    names = [layer.name for layer in layers]
    for text in texts:
        layer, _, wanted = (part.strip() for part in text.rpartition("="))
        if not layer or not wanted:
            raise UsageError(f"--xtf-class takes LAYER=TOPIC.CLASS, not '{text}'")
        alike = [name for name in names if name.lower() == layer.lower()]
        if layer not in names and len(alike) != 1:
            raise UsageError(
                f"--xtf-class: there is no layer '{layer}'", remedy=suggestion(layer, names)
            )
        if asked.setdefault(layer if layer in names else alike[0], wanted) != wanted:
            raise UsageError(f"--xtf-class gives layer {layer} two classes")
    return asked


def _check_holders(feeds: Iterable[Feed]) -> None:
    feeds = list(feeds)
    for feed in feeds:
        if not feed.is_part:
            continue
        key, place = (ID, feed.place) if feed.is_supplement else (PARENT, feed.holder[0])
        owner = ".".join((place.target.title, *place.bag))
        if _KEY + key not in feed.fields:
            cause = f"it adds to the rows of {owner}, but has no field {key} that says to which"
        elif not any(
            f.place == place and OWN_ID in f.fields and not f.is_supplement for f in feeds
        ):
            cause = f"it adds to the rows of {owner}, but no layer with a field {ID} gives those"
        else:
            continue
        raise OutputError(cause, place=f"layer {feed.layer.name}")


class _Mapper:
    def __init__(self, schema: Schema, run: Run) -> None:
        self._schema, self._findings = schema, run.findings
        self._titles: dict[str, list[Target]] = {}
        for target in schema.targets:
            short = target.definition.short_name
            full = (f"{target.topic}.{short}", f"{target.definition.model}.{target.title}")
            for title in dict.fromkeys((*full, target.title, short)):
                self._titles.setdefault(title.lower(), []).append(target)

    def feed(self, layer: Layer, asked: str | None) -> Feed | None:
        """By a name like `Topic.Class`, which may go on to a bag or to one of the geometries."""
        parts = (asked or layer.name).split(".")
        if not asked and parts[2:3] in (["LV03"], ["LV95"]):
            del parts[2]  # baskets in a frame of their own were read as layers of their own
        for cut in range(min(len(parts), 3), 0, -1):
            found = [
                feed
                for target in self._titles.get(".".join(parts[:cut]).lower(), [])
                if (feed := self._feed_at(layer, target, parts[cut:]))
            ]
            exact = [f for f in found if f.place.target.definition.short_name == parts[cut - 1]]
            found = exact or found
            if len(found) > 1:
                names = (
                    f"{f.place.target.topic}.{f.place.target.definition.short_name}" for f in found
                )
                raise UsageError(
                    f"layer {layer.name} could be {' or '.join(names)}",
                    remedy="Name one in full with --xtf-class.",
                )
            if found:
                return found[0]
        if asked:
            remedy = suggestion(asked, (target.title for target in self._schema.targets))
            raise UsageError(f"--xtf-class: the model has no class {asked}", remedy=remedy)
        return None

    def choose_geometry(self, feed: Feed, taken: Sequence[str]) -> None:
        """The one named like the layer's column, or else the only one that can hold it."""
        layer, own = feed.layer, feed.bag and self._schema.geometry_type(feed.bag[-1])
        if own:
            feed.geometry = ("", own)
            return
        named = self._path(self._members(feed), (layer.geometry_column or "").split("."))
        if named and (found := self._schema.geometry_type(named[-1])):
            feed.geometry = (_dotted(named), found)
            return
        geometry_dimension = GEOMETRY_DIMENSIONS.get(declared_kind(layer))
        options = {
            _dotted(path): (path, found)
            for path, found in self._geometries(self._members(feed), ())
            if _dotted(path) not in taken
            and geometry_dimension in (None, geometry_dimension_of(found.domain))
        }
        needed = [name for name, (path, _) in options.items() if path[0].type.mandatory]
        names, title = needed or list(options), feed.place.target.title
        if len(names) > 1:
            raise UsageError(
                f"the geometry of layer {layer.name} could be {' or '.join(names)}",
                remedy=f'Choose, as in --xtf-class "{layer.name}='
                f'{".".join((title, *feed.place.bag, names[0]))}".',
            )
        if names:
            feed.geometry = (names[0], options[names[0]][1])
        else:
            message = f"{title} has no attribute for its geometry, which is not written"
            self._findings.add("geometry-dropped", message, layer=layer.name)

    def match_fields(self, feed: Feed) -> None:
        names = feed.layer.schema.names
        paths = [self._field_path(feed, name) for name in names]
        # Where two names differ only in case, the one that is spelt like the attribute wins.
        for column in sorted(range(len(names)), key=lambda column: paths[column] != names[column]):
            if (path := paths[column]) is not None and (path == OWN_ID or not feed.is_supplement):
                feed.fields.setdefault(path, column)
        for dotted, column in feed.fields.items():
            found = self._path(self._members(feed), dotted.split(".")) if dotted else feed.bag
            if found:
                feed.attributes[names[column]] = found[-1]
        left = [name for column, name in enumerate(names) if column not in feed.fields.values()]
        if left and feed.is_supplement:
            message = "only its geometry is written; the values are those of the class's own layer"
            self._findings.add("geometry-joined", message, layer=feed.layer.name)
        elif left:
            self._findings.add(
                "field-dropped",
                f"{feed.place.target.title} has no attribute for {', '.join(left)}; "
                "to write a field, give it an attribute's name with --step rename",
                layer=feed.layer.name,
            )

    def _field_path(self, feed: Feed, name: str) -> str | None:
        own = feed.bag[-1] if feed.bag else None
        parts, members = name.split("."), self._members(feed)
        if name in _KEY_FIELDS and name != (BASKET if own else PARENT):
            return _KEY + name
        if name.removesuffix("_") in _KEY_FIELDS:
            parts = [name.removesuffix("_")]
        if path := self._path(members, parts):
            holds_text = path[-1].type.kind != "STRUCTURE" and not self._schema.geometry_type(
                path[-1]
            )
            return _dotted(path) if holds_text else None
        if own and own.type.kind != "STRUCTURE" and name.lower() == own.name.lower():
            return ""
        mark = parts[-1].upper()
        if len(parts) == 1:
            if own and mark == STRUCTURE:
                return mark
            return _KEY + mark if mark in (ID, PARENT if own else BASKET) else None
        if path := self._path(members, parts[:-1]):
            marks = REFERENCE_MARKS if path[-1].type.kind == "REFERENCE" else (STRUCTURE,)
            return f"{_dotted(path)}.{mark}" if mark in marks else None
        return None

    def _feed_at(self, layer: Layer, target: Target, rest: list[str]) -> Feed | None:
        path = self._path(self._class_members(target), rest, through_bags=True)
        if path is None:
            return None
        cut = _to_last_bag(path)
        feed = Feed(layer, Place(target, tuple(item.name for item in path[:cut])), path[:cut])
        if path[cut:]:
            found = self._schema.geometry_type(path[-1])
            if not found or not layer.geometry:
                return None
            feed.geometry = (_dotted(path[cut:]), found)
        return feed

    def _class_members(self, target: Target) -> list[Attribute]:
        return list(self._schema.attributes(target.definition, target.topic).values())

    def _members(self, feed: Feed) -> list[Attribute]:
        if feed.bag:
            return list(self._schema.below(feed.bag[-1]))
        return self._class_members(feed.place.target)

    def _path(
        self, members: Iterable[Attribute], names: Sequence[str], *, through_bags: bool = False
    ) -> Path | None:
        path: list[Attribute] = []
        for name in names:
            alike = [item for item in members if item.name.lower() == name.lower()]
            found = next((item for item in alike if item.name == name), alike[0] if alike else None)
            if found is None or (found.repeats and not through_bags):
                return None
            path.append(found)
            members = self._schema.below(found)
        return tuple(path)

    def _geometries(
        self, members: Iterable[Attribute], above: Path
    ) -> Iterator[tuple[Path, GeometryType]]:
        for item in (item for item in members if not item.repeats):
            if found := self._schema.geometry_type(item):
                yield (*above, item), found
            elif len(above) < _DEEPEST_SEARCH:
                yield from self._geometries(self._schema.below(item), (*above, item))


def _dotted(path: Path) -> str:
    return ".".join(item.name for item in path)
