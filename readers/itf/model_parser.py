"""Reads the INTERLIS 1 description language (SN 612030)."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, NoReturn

from triframe.readers.itf.model import Attribute, Coding, Domain, Kind, Model, ModelError, Table

DEEPEST_ENUMERATION = 50

_TOKEN = re.compile(
    r"""(?P<prose> !![^\r\n]* | /\*.*?\*/ | //.*?// )
      | (?P<unclosed> /\* | // )
      | (?P<code> 0[xX][0-9A-Fa-f]{1,4} )
      | (?P<number> [+-]?[0-9]{1,30} (?:\.[0-9]{1,30})? (?:[Ss][+-]?[0-9]{1,2})? )
      | (?P<name> [A-Za-z]\w{0,255} )
      | (?P<sign> -> | \.\. | \S )""",
    re.DOTALL | re.VERBOSE,
)
_RANGES = {
    "DIM1": Kind.NUMBER,
    "DIM2": Kind.NUMBER,
    "RADIANS": Kind.ANGLE,
    "GRADS": Kind.ANGLE,
    "DEGREES": Kind.ANGLE,
}
_PREDEFINED = {
    "DATE": Domain(Kind.DATE),
    "HALIGNMENT": Domain(Kind.ENUMERATION, values=("Left", "Center", "Right")),
    "VALIGNMENT": Domain(Kind.ENUMERATION, values=("Top", "Cap", "Half", "Base", "Bottom")),
}
_CHARACTERS = {"BLANK": "blank", "UNDEFINED": "undefined", "CONTINUE": "continuation"}


class _Token(NamedTuple):
    kind: str
    text: str
    at: int


class _Number(NamedTuple):
    value: float
    decimals: int


def parse_model(text: str, path: Path) -> Model:
    return _Parser(text, path).model()


class _Parser:
    """Recursive descent. Explanations (`// … //`) bind nobody, so they count as comments."""

    def __init__(self, text: str, path: Path) -> None:
        self._text, self._path = text, path
        self._tokens = self._scan()
        self._next, self._after = next(self._tokens), next(self._tokens)
        self._domains = dict(_PREDEFINED)
        self._tables: dict[tuple[str, str], Table] = {}

    def model(self) -> Model:
        self._expect("TRANSFER")
        self._name()
        self._expect(";")
        self._domain_definitions()
        self._expect("MODEL")
        name = self._name()
        self._domain_definitions()
        while self._accept("TOPIC"):
            self._topic()
        self._end(".")
        # Derivatives and views describe transfers of other names.
        self._skip_past("FORMAT")
        return Model(name, self._path, self._coding(), self._tables)

    def _topic(self) -> None:
        topic, outer = self._name(), dict(self._domains)
        self._expect("=")
        while self._next.text != "END":
            if not self._domain_definitions():
                self._table(topic)
        self._end(".")
        self._domains = outer

    def _table(self, topic: str) -> None:
        self._accept("OPTIONAL")
        self._expect("TABLE")
        name = self._name()
        self._expect("=")
        attributes = self._attributes(of_line=False)
        self._end(";")
        self._tables[topic, name] = Table(attributes)
        for item in attributes:
            if item.domain.kind in (Kind.SURFACE, Kind.AREA):
                self._tables.setdefault((topic, f"{name}_{item.name}"), _edge_table(name, item))

    def _attributes(self, *, of_line: bool) -> tuple[Attribute, ...]:
        attributes: dict[str, Attribute] = {}
        while self._after.text == ":":
            if self._next.text in attributes:
                self._fail(f"attribute {self._next.text} is declared twice")
            name = self._name()
            self._expect(":")
            is_optional = self._accept("OPTIONAL")
            if self._accept("->"):
                domain = Domain(Kind.REFERENCE, table=self._name())
            else:
                domain = self._domain(of_line=of_line)
            attributes[name] = Attribute(name, domain, is_optional)
            self._expect(";")
        if self._accept("NO"):
            self._expect("IDENT")
        elif self._accept("IDENT"):
            while self._next.text != "END":
                self._name()
                if not self._accept(","):
                    self._expect(";")
        return tuple(attributes.values())

    def _domain_definitions(self) -> bool:
        found = False
        while self._accept("DOMAIN"):
            found = True
            while self._after.text == "=":
                name = self._name()
                self._expect("=")
                self._domains[name] = self._domain(of_line=False)
                self._expect(";")
        return found

    def _domain(self, *, of_line: bool) -> Domain:
        if self._next.text in ("POLYLINE", "SURFACE", "AREA") and not of_line:
            return self._line_domain(Kind[self._take().text])
        if self._accept("TEXT"):
            self._expect("*")
            return Domain(Kind.TEXT, length=int(self._number().value))
        if self._next.text == "(":
            return Domain(Kind.ENUMERATION, values=tuple(self._enumeration(1)))
        if self._accept("["):
            low = self._number()
            self._expect("..")
            high = self._number()
            self._expect("]")
            return _bounded(Kind.NUMBER, [low], [high])
        if self._next.text in _RANGES:
            return _bounded(_RANGES[self._take().text], [self._number()], [self._number()])
        return self._point_or_alias()

    def _point_or_alias(self) -> Domain:
        if self._next.text in ("COORD2", "COORD3"):
            axes = int(self._take().text[-1])
            numbers = [self._number() for _ in range(2 * axes)]
            return _bounded(Kind.POINT, numbers[:axes], numbers[axes:])
        if self._next.text not in self._domains:
            self._unexpected("a type, or a domain that is declared above,")
        return self._domains[self._take().text]

    def _line_domain(self, kind: Kind) -> Domain:
        self._expect("WITH")
        self._skip_past(")")
        self._expect("VERTEX")
        vertex = self._point_or_alias()
        if vertex.kind != Kind.POINT:
            self._fail("the domain after VERTEX is neither COORD2 nor COORD3")
        self._accept("BASE")
        if self._accept("WITHOUT"):
            self._expect("OVERLAPS")
            self._expect(">")
            self._number()
        line_attributes: tuple[Attribute, ...] = ()
        if self._accept("LINEATTR"):
            self._expect("=")
            line_attributes = self._attributes(of_line=True)
            self._expect("END")
        return replace(vertex, kind=kind, line_attributes=line_attributes)

    def _enumeration(self, depth: int) -> list[str]:
        if depth > DEEPEST_ENUMERATION:
            self._fail(f"an enumeration is nested more than {DEEPEST_ENUMERATION} deep")
        self._expect("(")
        leaves: list[str] = []
        while not leaves or self._accept(","):
            name = self._name()
            if self._next.text == "(":
                leaves += [f"{name}.{leaf}" for leaf in self._enumeration(depth + 1)]
            else:
                leaves.append(name)
        self._expect(")")
        return leaves

    def _coding(self) -> Coding:
        line_size, characters = None, {}
        if not self._accept("FREE"):
            for word in ("FIX", "WITH", "LINESIZE", "="):
                self._expect(word)
            line_size = int(self._number().value)
        self._skip_past("CODE")
        while not self._accept("END"):
            if (word := self._take().text) in _CHARACTERS:
                self._expect("=")
                if not self._accept("DEFAULT"):
                    characters[_CHARACTERS[word]] = self._character()
        return Coding(line_size, **characters)

    def _character(self) -> int:
        code = int(self._take().text, 16) if self._next.kind == "code" else self._number().value
        if not 0 < code < 256:
            self._fail(f"{code:g} is not the code of a character")
        return int(code)

    def _number(self) -> _Number:
        if self._next.kind != "number":
            self._unexpected("a number")
        digits, _, scale = self._take().text.upper().partition("S")
        decimals = len(digits.partition(".")[2]) - int(scale or 0)
        return _Number(float(f"{digits}e{scale or 0}"), min(max(decimals, 0), 12))

    def _name(self) -> str:
        if self._next.kind != "name":
            self._unexpected("a name")
        return self._take().text

    def _end(self, sign: str) -> None:
        self._expect("END")
        self._name()
        self._expect(sign)

    def _skip_past(self, text: str) -> None:
        while self._next.kind != "end" and self._next.text != text:
            self._take()
        self._expect(text)

    def _expect(self, text: str) -> None:
        if not self._accept(text):
            self._unexpected(f"'{text}'")

    def _accept(self, text: str) -> bool:
        return self._next.text == text and bool(self._take())

    def _take(self) -> _Token:
        if self._next.kind == "end":
            self._fail("the model ends before its last END")
        taken, self._next, self._after = self._next, self._after, next(self._tokens)
        return taken

    def _scan(self) -> Iterator[_Token]:
        for match in _TOKEN.finditer(self._text):
            if match.lastgroup == "unclosed":
                self._fail(f"'{match[0]}' is never closed", match.start())
            if match.lastgroup != "prose":
                yield _Token(str(match.lastgroup), match[0], match.start())
        while True:
            yield _Token("end", "", len(self._text.rstrip()))

    def _unexpected(self, wanted: str) -> NoReturn:
        found = repr(self._next.text) if self._next.text else "the end of the file"
        self._fail(f"{wanted} is expected, not {found}")

    def _fail(self, cause: str, at: int | None = None) -> NoReturn:
        before = self._text[: self._next.at if at is None else at]
        line = 1 + (before.count("\n") or before.count("\r"))
        raise ModelError(cause, path=self._path, place=f"line {line}")


def _bounded(kind: Kind, lows: list[_Number], highs: list[_Number]) -> Domain:
    return Domain(
        kind,
        tuple(number.value for number in lows),
        tuple(number.value for number in highs),
        tuple(max(low.decimals, high.decimals) for low, high in zip(lows, highs, strict=True)),
    )


def _edge_table(owner: str, attribute: Attribute) -> Table:
    """The table that no model declares. A surface's edges name their row; an area's are shared."""
    domain = attribute.domain
    line = Attribute(attribute.name, replace(domain, kind=Kind.POLYLINE, line_attributes=()))
    reference = Attribute(f"{owner}_TID", Domain(Kind.REFERENCE, table=owner))
    references = [reference] if domain.kind == Kind.SURFACE else []
    return Table((*references, *domain.line_attributes, line))
