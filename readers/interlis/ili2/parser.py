"""Parses INTERLIS 2.2 to 2.4 models. Constraints, units, views and graphics are passed over."""

from dataclasses import replace
from pathlib import Path

from triframe.readers.interlis.ili2.definitions import (
    UNBOUNDED,
    Attribute,
    Class,
    Model,
    Name,
    Topic,
    Type,
)
from triframe.readers.interlis.ili2.type_syntax import parse_cardinality, parse_type
from triframe.readers.interlis.ili2.words import Words

_SECTIONS = ("DOMAIN", "UNIT", "PARAMETER", "CONTEXT")
_STATEMENTS = ("LINE", "SIGN", "REFSYSTEM", "DEPENDS", "CHARSET", "CONTRACT")
_CONSTRAINTS = ("MANDATORY", "CONSTRAINT", "EXISTENCE", "UNIQUE", "SET", "CARDINALITY")
_ROLE_MARKS = {"--": (0, UNBOUNDED), "-<>": (0, UNBOUNDED), "-<#>": (0, 1)}


def parse_models(path: Path) -> list[Model]:
    words = Words(path)
    words.expect("INTERLIS")
    language = words.take()
    words.expect(";")
    models = []
    while words.peek():
        while words.peek() in ("CONTRACTED", "TYPE", "REFSYSTEM", "SYMBOLOGY"):
            words.take()
        words.expect("MODEL")
        models.append(Model(name=words.name(), path=path, language=language))
        _ModelParser(words, models[-1]).parse()
    return models


class _ModelParser:
    def __init__(self, words: Words, model: Model) -> None:
        self.words, self.model = words, model

    def parse(self) -> None:
        words, model = self.words, self.model
        while not words.accept("="):
            if words.accept("AT"):
                model.uri = words.take().strip('"')
            elif words.accept("VERSION"):
                model.version = words.take().strip('"')
            elif words.accept("TRANSLATION", "OF"):
                model.translation_of = words.name()
            else:
                words.take()
        self._body(None)
        words.expect(model.name)
        words.expect(".")

    def _body(self, topic: Topic | None) -> None:
        """Of the model or of a topic, through its END."""
        words, section = self.words, None
        scope = (topic or self.model).name
        while not words.accept("END"):
            word = words.peek()
            if word in _SECTIONS:
                section = words.take()
            elif word in ("CLASS", "STRUCTURE", "ASSOCIATION"):
                self._class(scope)
            elif not topic and (words.accept("TOPIC") or words.accept("VIEW", "TOPIC")):
                self._topic()
            elif word in ("VIEW", "GRAPHIC", "CONSTRAINTS"):
                words.skip_past("END")
                words.skip_past(";")
            else:
                self._statement(topic, section)
                words.skip_past(";")

    def _statement(self, topic: Topic | None, section: str | None) -> None:
        words, model = self.words, self.model
        scope = (topic or model).name
        if words.accept("IMPORTS"):
            while words.peek() != ";":
                is_unqualified = words.accept("UNQUALIFIED")
                model.imports[words.name()] = is_unqualified
                words.accept(",")
        elif words.accept("XMLNS"):
            model.namespace = words.take().strip('"')
        elif topic and words.accept("BASKET", "OID", "AS"):
            topic.basket_oid = Name(words.dotted_name(), scope)
        elif topic and words.accept("OID", "AS"):
            topic.oid = Name(words.dotted_name(), scope)
        elif topic and words.accept("DEFERRED", "GENERICS"):
            while words.peek() != ";":
                topic.generics.append(Name(words.dotted_name(), scope))
                words.accept(",")
        elif words.accept("FUNCTION"):
            words.name()
        elif words.peek() in _STATEMENTS:
            pass
        elif section == "DOMAIN" and words.peek(1) in ("(", "EXTENDS", "="):
            name = f"{scope}.{words.name()}"
            self._properties()
            base = self._base(scope)
            words.expect("=")
            domain = parse_type(words, scope)
            model.domains[name] = replace(domain, base=domain.base or base)
        elif section is None:
            raise words.unexpected("a definition")

    def _topic(self) -> None:
        words, name = self.words, self.words.name()
        topic = Topic(name=f"{self.model.name}.{name}")
        topic.is_abstract = "ABSTRACT" in self._properties()
        topic.base = self._base(self.model.name)
        self.model.topics[topic.name] = topic
        words.expect("=")
        self._body(topic)
        words.expect(name)
        words.expect(";")

    def _class(self, scope: str) -> None:
        words, kind = self.words, self.words.take()
        name = "" if words.peek() in ("(", "=", "EXTENDS", "DERIVED") else words.name()
        properties = self._properties()
        if words.accept("DERIVED", "FROM"):
            properties |= {"DERIVED"}
        definition = Class(name=name, kind=kind, properties=properties, base=self._base(scope))
        words.skip_past("=")
        in_parameters = False
        while not words.accept("END"):
            if words.accept("PARAMETER"):
                in_parameters = True
            elif not words.accept("ATTRIBUTE"):
                if words.accept("OID", "AS"):
                    definition.oid = Name(words.dotted_name(), scope)
                elif kind == "CLASS" and words.accept("NO", "OID"):
                    definition.oid = Name("INTERLIS.NOOID", scope)
                elif not in_parameters and words.peek() not in (*_CONSTRAINTS, "NO"):
                    self._member(definition, scope)
                words.skip_past(";")
        if kind != "ASSOCIATION" or words.peek() != ";":
            words.expect(name)
        words.expect(";")
        definition.name = f"{scope}.{name or ''.join(role.name for role in definition.roles)}"
        self.model.classes[definition.name] = definition

    def _member(self, definition: Class, scope: str) -> None:
        words = self.words
        words.accept("CONTINUOUS")
        words.accept("SUBDIVISION")
        name, properties = words.name(), self._properties()
        member = Attribute(
            name=name,
            model=self.model.name,
            type=Type(kind="REFERENCE"),
            is_transient="TRANSIENT" in properties,
        )
        if words.peek() in _ROLE_MARKS:
            least, most = parse_cardinality(words, _ROLE_MARKS[words.take()])
            targets: list[Name] = []
            while not targets or words.accept("OR"):
                targets.append(Name(words.dotted_name(), scope))
                if words.accept("RESTRICTION", "("):
                    words.skip_past(")")
            definition.roles.append(replace(member, least=least, most=most, targets=tuple(targets)))
            return
        words.expect(":")
        least, most = 0, 1
        if words.accept("BAG") or words.accept("LIST"):
            least, most = parse_cardinality(words, (0, UNBOUNDED))
            words.expect("OF")
        member = replace(member, type=parse_type(words, scope), least=least, most=most)
        definition.attributes.append(member)

    def _properties(self) -> frozenset[str]:
        properties = set()
        if self.words.accept("("):
            while not self.words.accept(")"):
                properties.add(self.words.take())
        return frozenset(properties)

    def _base(self, scope: str) -> Name | None:
        return Name(self.words.dotted_name(), scope) if self.words.accept("EXTENDS") else None
