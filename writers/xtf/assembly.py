"""Turns rows into objects, gives them ids, and sorts them into baskets."""

import base64
import uuid
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.findings import place_text
from triframe.pipeline.stages import Run
from triframe.readers.interlis.ili2.definitions import Type
from triframe.readers.interlis.ili2.type_syntax import UUID_PATTERN
from triframe.readers.xtf.naming import BASKET, ID, MADE_UP, PARENT
from triframe.writers.building.columns import Column, kind_of
from triframe.writers.building.features import Features, Losses
from triframe.writers.xtf.geometry import Drawing
from triframe.writers.xtf.mapping import BASKET_ID, OWN_ID, PARENT_ID, Feed, Place
from triframe.writers.xtf.markup import Markup, element
from triframe.writers.xtf.objects import Cells, Composer
from triframe.writers.xtf.schema import Schema
from triframe.writers.xtf.spelling import MisfitError, spelt
from triframe.writers.xtf.store import Store

_REMEDY = "Change the data with the steps set, map, rename or filter: see 'triframe steps'."


class Assembly:
    def __init__(
        self,
        schema: Schema,
        markup: Markup,
        feeds: Sequence[Feed],
        store: Store,
        losses: Losses,
        run: Run,
    ) -> None:
        self._schema, self._markup, self._store = schema, markup, store
        self._losses, self._run = losses, run
        holders = (f.place if f.is_supplement else f.holder[0] for f in feeds if f.is_part)
        self._holders = {place: index for index, place in enumerate(holders)}
        self._baskets: dict[tuple[str, str | None], int] = {}
        self._findings: dict[str, list[int]] = {}
        self._row = self._numbered = 0
        self._seed = uuid.NAMESPACE_OID
        self._composer = Composer(
            schema,
            markup,
            lambda text: self._findings.setdefault(text, []).append(self._row),
            is_partial=holds_rejects(run),
        )

    def add(self, feed: Feed, features: Features) -> None:
        columns = [(path, _texts(feed, features, column)) for path, column in feed.fields.items()]
        drawing, name = None, ""
        if feed.geometry:
            decimals = self._run.options.precision
            decimals = self._run.decimals[feed.layer.name] if decimals is None else decimals
            drawing = Drawing(features, feed.geometry[1], self._markup, decimals)
            name = feed.geometry[0]
        id_type = self._schema.models.id_type(feed.place.target.definition)
        for self._row in range(len(features)):
            cells: Cells = {path: text for path, texts in columns if (text := texts[self._row])}
            try:
                try:
                    if drawing and (piece := drawing.piece(self._row)):
                        cells[name] = [piece]
                except MisfitError as error:
                    raise MisfitError(f"{name or feed.place.bag[-1]} {error}") from None
                self._add_row(feed, cells, id_type)
            except MisfitError as error:
                place = place_text(*features.place(self._row))
                raise OutputError(str(error), place=place, remedy=_REMEDY) from None
            if references := self._composer.references:
                self._store.add_references(
                    references, feed.layer.name, str(features.ids[self._row])
                )
                references.clear()
        for message, rows in self._findings.items():
            changed = np.bincount(rows, minlength=len(features)) > 0
            self._losses.add(features, changed, "value-changed", message)
        self._findings.clear()
        if drawing:
            message = "INTERLIS has no repeated vertices or straight arcs, so these are left out"
            self._losses.add(features, drawing.tidied, "geometry-tidied", message)

    def report(self) -> None:
        findings = self._run.findings
        for layer, owner, count in self._store.orphans():
            message = f"rows whose object is missing are not written: {count}, such as for {owner}"
            findings.add("part-without-object", message, layer=layer)
        for layer, feature, target, count in self._store.loose_references():
            others = f" (nor are the targets of {count - 1} more references)" if count > 1 else ""
            message = f"it refers to {target}, which is not in this transfer{others}"
            findings.add("reference-loose", message, layer=layer, feature=feature)
        if self._numbered:
            message = f"{self._numbered} objects had no {ID}, and were given one"
            findings.add("ids-made", message)

    def lines(self) -> Iterator[str]:
        markup, schema = self._markup, self._schema
        topics = list(dict.fromkeys(target.topic for target in schema.targets))
        taken: set[str] = set()
        yield markup.opening()
        for topic, given in sorted(self._baskets, key=lambda basket: topics.index(basket[0])):
            index, domain = self._baskets[topic, given], schema.basket_id_type(topic)
            try:
                identity = _checked(given or self._basket_id(topic, index, domain), domain, BASKET)
                if identity in taken:
                    raise MisfitError(f"{BASKET} {identity} is that of another topic's basket too")
            except MisfitError as error:
                raise OutputError(str(error), place=f"topic {topic}", remedy=_REMEDY) from None
            taken.add(identity)
            marks = markup.marks(bid=identity, domains=schema.concrete_domains(topic))
            yield f"<{markup.topic_tag(topic)}{marks}>\n"
            yield from self._store.objects(index)
            yield f"</{markup.topic_tag(topic)}>\n"
        yield markup.ending

    def _add_row(self, feed: Feed, cells: Cells, id_type: Type | None) -> None:
        own, basket, parent = (str(cells.pop(key, "")) for key in (OWN_ID, BASKET_ID, PARENT_ID))
        if feed.is_supplement:
            for path, pieces in cells.items():
                assert isinstance(pieces, list)
                self._store.add_part(
                    self._holders[feed.place], own, path, pieces[0], feed.layer.name
                )
            return
        if own:
            self._take_parts(feed.place, own, cells)
        if feed.bag:
            if not parent:
                raise MisfitError(f"{PARENT} has no value")
            holder, path = feed.holder
            piece = self._composer.value(feed.bag[-1], cells, path)
            self._store.add_part(self._holders[holder], parent, path, piece, feed.layer.name)
            return
        topic, definition = feed.place.target
        content = self._composer.members(self._schema.attributes(definition, topic), cells)
        index = self._baskets.setdefault((topic, basket or None), len(self._baskets))
        identity = None
        if own and not (id_type is None and own.startswith(MADE_UP)):
            identity = _checked(own, id_type or Type(kind="OID"), ID)
        elif id_type:
            identity = self._object_id(id_type, content)
        text = element(
            self._markup.class_tag(definition), content, self._markup.marks(tid=identity)
        )
        if not self._store.add_object(index, identity, text + "\n"):
            raise MisfitError(f"{ID} {identity} is that of another object too")

    def _take_parts(self, place: Place, owner: str, cells: Cells) -> None:
        if place in self._holders:
            for path, piece in self._store.take_parts(self._holders[place], owner):
                pieces = cells.setdefault(path, [])
                assert isinstance(pieces, list)
                pieces.append(piece)

    def _object_id(self, domain: Type, content: str) -> str:
        """A UUID follows from the data, so that a second run gives the same file."""
        self._numbered += 1
        if domain.pattern == UUID_PATTERN:
            self._seed = uuid.uuid5(self._seed, content)
            return str(self._seed)
        if domain.pattern:
            raise MisfitError(f"{ID} has no value, and the model demands ids that an office issues")
        return _checked(f"{'' if domain.axes else 'auto'}{self._numbered}", domain, ID)

    def _basket_id(self, topic: str, index: int, domain: Type) -> str:
        if domain.pattern == UUID_PATTERN:
            return str(uuid.uuid5(self._seed, f"{index}{next(self._store.objects(index))}"))
        if domain.pattern:
            raise MisfitError(
                f"{BASKET} has no value, and the model demands one that an office issues"
            )
        return str(index + 1) if domain.axes else f"basket{index + 1}" if domain.length else topic


def holds_rejects(run: Run) -> bool:
    """Rejected features are written in a run of their own, which takes no layer anywhere."""
    return bool(run.decimals) and not any(route.chains for route in run.routes.values())


def _checked(identity: str, domain: Type, field: str) -> str:
    try:
        return spelt(identity, domain, lambda message: None)
    except MisfitError as error:
        raise MisfitError(f"{field} {error}") from None


def _texts(feed: Feed, features: Features, column: int) -> list[str | None]:
    source = feed.layer.schema.field(column)
    kind = "binary" if kind_of(source) == "binary" else "text"
    values = Column(source.name, kind, source, column).values(features)
    if kind == "binary":
        return [value and base64.b64encode(value).decode() for value in values.to_pylist()]
    is_float = pa.types.is_floating(source.type)
    return [None if is_float and text == "nan" else text for text in values.to_pylist()]
