"""Loads INTERLIS 2 models by name, and resolves imports, inheritance and associations."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import LV03, LV95, Frame
from triframe.readers.interlis.catalogue import Catalogue
from triframe.readers.interlis.frame_marks import reaches
from triframe.readers.interlis.ili2.definitions import Attribute, Class, Model, Name, Topic, Type
from triframe.readers.interlis.ili2.parser import parse_models
from triframe.readers.interlis.ili2.type_syntax import MOST_NESTING, PREDEFINED


class Models:
    """A model is parsed when something in it is first needed, so unused imports may be missing.

    Where a name has several editions, that of `language` (such as "2.4") is preferred.
    """

    def __init__(self, catalogue: Catalogue, language: str | None = None) -> None:
        self.catalogue, self.language = catalogue, language
        self.loaded: dict[str, Model] = {}
        self._missing: set[str] = set()
        self._languages: dict[str, str] = {}
        """That of the model which imports each."""
        self._files: dict[Path, list[Model]] = {}

    @property
    def paths(self) -> set[Path]:
        return {model.path for model in self.loaded.values()}

    def load_file(self, path: Path) -> list[Model]:
        """Its models take precedence over the catalogue's."""
        for model in self._parse(path):
            self._add(model)
        return self._parse(path)

    def find(self, name: str) -> Model | None:
        if name not in self.loaded and name not in self._missing:
            path = self.catalogue.path_of(name, 2, self._languages.get(name, self.language))
            model = next((m for m in self._parse(path) if m.name == name), None) if path else None
            if model is None:
                self._missing.add(name)
                return None
            self._add(model)
        return self.loaded.get(name)

    def _add(self, model: Model) -> None:
        self.loaded[model.name] = model
        self._languages = dict.fromkeys(model.imports, model.language) | self._languages

    def imported_by(self, name: str) -> set[str]:
        """Name all that a model imports, however indirectly, as far as the files are at hand."""
        return {other for model in self.with_imports([name]) for other in model.imports}

    def frames_of(self, name: str) -> set[Frame]:
        """Tell which of LV03 and LV95 the geometries of a model's classes admit."""
        model, frames = self.require(name), set[Frame]()
        scopes = {level.name for topic in model.topics for level in self.topics_from(topic)}
        inherited = (c for m in self.with_imports([name]) for c in m.classes.values())
        pending = [*model.classes.values(), *(c for c in inherited if c.scope in scopes)]
        types, met = [self.resolved(domain) for domain in model.domains.values()], set(pending)
        while pending:
            for attribute in self.attributes(pending.pop()).values():
                types.append(attribute.type)
                inner = attribute.type.base and self.resolve(attribute.type.base)
                if isinstance(inner, Class) and inner not in met:
                    met.add(inner)
                    pending.append(inner)
        for axes in {domain.axes for domain in types if len(domain.axes) > 1}:
            lows, highs = ([float(bound) for bound in side] for side in zip(*axes, strict=True))
            frames.update(frame for frame in (LV03, LV95) if reaches(lows, highs, frame))
        return frames

    def require(self, name: str) -> Model:
        model = self.find(name)
        if model is None:
            raise InputError(
                f"the INTERLIS 2 model {name} is not found",
                remedy="Name the folder that holds its .ili file with --model-dir.",
            )
        return model

    def with_imports(self, names: Iterable[str]) -> list[Model]:
        """These models and all that are at hand of their imports, each after those it needs."""
        ordered: dict[str, Model] = {}
        met, pending = set(), [(name, False) for name in reversed(list(names))]
        while pending:
            name, is_due = pending.pop()
            if is_due:
                ordered[name] = self.loaded[name]
            elif name not in met and (model := self.find(name)):
                met.add(name)
                pending += [(name, True), *((other, False) for other in reversed(model.imports))]
        return list(ordered.values())

    def class_of_tag(self, name: str) -> Class | None:
        """From a qualified name, in which INTERLIS 2.4 may leave out the topic."""
        model_name, _, rest = name.partition(".")
        model = self.find(model_name)
        if model is None:
            return None
        alike = (item for item in model.classes.values() if item.short_name == rest)
        return model.classes.get(name) or next(alike, None)

    def topics_from(self, scope: str) -> list[Topic]:
        """The topic of this qualified name, and then those that it extends."""
        topics: list[Topic] = []
        topic = self.require(scope.partition(".")[0]).topics.get(scope)
        while topic:
            topics.append(topic)
            if topic.base is None:
                break
            base = self._topic_named(topic.base)
            if base is None or len(topics) > MOST_NESTING:
                raise self._undefined(topic.base)
            topic = base
        return topics

    def lineage(self, definition: Class) -> list[Class]:
        """The most basic class first, this one last."""
        classes = [definition]
        while base := self._base_name(classes[0]):
            if base.text.startswith("INTERLIS."):
                break
            found = self.resolve(base)
            if not isinstance(found, Class) or len(classes) > MOST_NESTING:
                raise self._undefined(base)
            classes.insert(0, found)
        return classes

    def attributes(self, definition: Class, topic: str | None = None) -> dict[str, Attribute]:
        """Resolved, in the order of a transfer; with the roles that `topic` embeds in the class."""
        members: dict[str, Attribute] = {}
        links = list(self._embedded_roles(topic)) if topic else []
        for level in self.lineage(definition):
            embedded = sorted((role for host, role in links if host is level), key=lambda r: r.name)
            for member in (*level.roles, *level.attributes, *embedded):
                own = replace(member, type=self.resolved(member.type))
                if old := members.get(member.name):
                    own = replace(own, model=old.model, type=_extended(old.type, own.type))
                members[member.name] = own
        return {name: member for name, member in members.items() if not member.is_transient}

    def id_type(self, definition: Class) -> Type | None:
        """The domain of its objects' ids; None for a link that has none."""
        lineage = self.lineage(definition)
        names = [level.oid for level in reversed(lineage)]
        is_link = definition.kind == "ASSOCIATION"
        if is_link and not any(level.oid or "OID" in level.properties for level in lineage):
            return None
        for level in reversed(lineage):
            names += [topic.oid for topic in self.topics_from(level.scope)]
        return self.resolved(Type(kind="OID", base=next(filter(None, names), None)))

    def is_embedded(self, association: Class) -> bool:
        return self._host(self.lineage(association)[0]) is not None

    def resolved(self, written: Type, depth: int = 0) -> Type:
        """With all that it inherits; a line has the axes of its vertices."""
        own = written
        if written.vertex and depth <= MOST_NESTING:
            vertex = self.resolved(Type(base=written.vertex), depth + 1)
            own = replace(written, axes=vertex.axes)
        if written.base is None:
            return own
        base = self.resolve(written.base)
        if depth > MOST_NESTING:
            raise self._undefined(written.base)
        if isinstance(base, Class):
            return replace(own, kind="STRUCTURE")
        return _extended(self.resolved(base, depth + 1), replace(own, base=None))

    def resolve(self, name: Name) -> Class | Type:
        model = self.require(name.scope.partition(".")[0])
        scope, _, last = name.text.rpartition(".")
        if scope == "INTERLIS":
            return PREDEFINED.get(last, Type(kind="TEXT"))
        if not scope:
            scopes = [name.scope, model.name, *(n for n, free in model.imports.items() if free)]
        elif scope not in model.imports and f"{model.name}.{scope}" in model.topics:
            scopes = [f"{model.name}.{scope}", scope]
        else:
            scopes = [scope]
        for scope in scopes:
            if found := PREDEFINED.get(last) if scope == "INTERLIS" else self._lookup(scope, last):
                return found
        raise self._undefined(name)

    def _topic_named(self, name: Name) -> Topic | None:
        owner, _, last = name.text.rpartition(".")
        imports = self.require(name.scope).imports
        unqualified = [other for other, free in imports.items() if free and other != "INTERLIS"]
        for model in [owner] if owner else [name.scope, *unqualified]:
            if found := self.require(model).topics.get(f"{model}.{last}"):
                return found
        return None

    def _lookup(self, scope: str, name: str) -> Class | Type | None:
        for owner in [topic.name for topic in self.topics_from(scope)] or [scope]:
            model, qualified = self.require(owner.partition(".")[0]), f"{owner}.{name}"
            if found := model.domains.get(qualified) or model.classes.get(qualified):
                return found
        return None

    def _base_name(self, definition: Class) -> Name | None:
        if "EXTENDED" not in definition.properties:
            return definition.base
        bases = self.topics_from(definition.scope)[1:]
        return Name(f"{bases[0].name}.{definition.short_name}", definition.scope) if bases else None

    def _embedded_roles(self, topic: str) -> Iterator[tuple[Class | Type, Attribute]]:
        for level in self.topics_from(topic):
            for item in self.require(level.name.partition(".")[0]).classes.values():
                if item.scope != level.name or self._base_name(item):
                    continue
                if (host := self._host(item)) is not None:
                    for target in item.roles[host].targets:
                        yield self.resolve(target), replace(item.roles[1 - host], link=item.name)

    def _host(self, association: Class) -> int | None:
        """The role whose objects carry the links, unless links are objects of their own."""
        roles = association.roles
        if len(roles) != 2 or association.oid or association.properties & {"OID", "DERIVED"}:
            return None
        topics = {topic.name for topic in self.topics_from(association.scope)}
        for host in (1, 0):
            if roles[1 - host].most > 1 or roles[host].targets[0].text == "ANYCLASS":
                continue
            target = self.resolve(roles[host].targets[0])
            if isinstance(target, Class) and target.scope in topics:
                return host
        return None

    def _parse(self, path: Path) -> list[Model]:
        if path not in self._files:
            self._files[path] = parse_models(path)
        return self._files[path]

    def _undefined(self, name: Name) -> InputError:
        return InputError(
            f"{name.scope} refers to {name.text}, which is not defined or extends itself",
            path=self.require(name.scope.partition(".")[0]).path,
        )


def _extended(base: Type, own: Type) -> Type:
    refined = {value[:at] for value in own.values for at, sign in enumerate(value) if sign == "."}
    return Type(
        kind=own.kind or base.kind,
        base=own.base or base.base,
        mandatory=own.mandatory or base.mandatory,
        length=own.length or base.length,
        pattern=own.pattern or base.pattern,
        values=tuple(dict.fromkeys(v for v in (*base.values, *own.values) if v not in refined)),
        takes_nodes=own.takes_nodes or base.takes_nodes,
        axes=own.axes or base.axes,
        is_level=own.is_level or base.is_level,
        unit=own.unit or base.unit,
        vertex=own.vertex or base.vertex,
        forms=own.forms or base.forms,
    )
