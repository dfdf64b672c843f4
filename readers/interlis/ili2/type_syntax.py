"""Parses the type of an attribute or a domain, as far as it bears on a transfer."""

import re
from dataclasses import replace
from decimal import Decimal

from triframe.readers.interlis.ili2.definitions import (
    LINES,
    POINTS,
    SURFACES,
    UNBOUNDED,
    Name,
    Range,
    Type,
)
from triframe.readers.interlis.ili2.words import Words

MOST_NESTING = 50
UUID_PATTERN = "[0-9A-Fa-f]{8}(?:-[0-9A-Fa-f]{4}){3}-[0-9A-Fa-f]{12}"

PREDEFINED = {
    "BOOLEAN": Type(kind="BOOLEAN"),
    "HALIGNMENT": Type(kind="ENUMERATION", values=("Left", "Center", "Right")),
    "VALIGNMENT": Type(kind="ENUMERATION", values=("Top", "Cap", "Half", "Base", "Bottom")),
    "NAME": Type(kind="TEXT", length=255),
    "URI": Type(kind="TEXT", length=1023),
    "INTERLIS_1_DATE": Type(kind="DATE8"),
    "XMLDate": Type(kind="DATE"),
    "XMLTime": Type(kind="TIMEOFDAY"),
    "XMLDateTime": Type(kind="DATETIME"),
    "GregorianYear": Type(kind="NUMERIC", axes=(Range(Decimal(1582), Decimal(2999)),)),
    "NOOID": Type(kind="OID"),
    "ANYOID": Type(kind="OID"),
    "I32OID": Type(kind="OID", axes=(Range(Decimal(0), Decimal(2**31 - 1)),)),
    "STANDARDOID": Type(kind="OID", length=16, pattern="[A-Za-z][A-Za-z0-9]{15}"),
    "UUIDOID": Type(kind="OID", length=36, pattern=UUID_PATTERN),
}
"""The domains of the model INTERLIS."""

_KEYWORDS = {
    **{name: PREDEFINED[name] for name in ("BOOLEAN", "HALIGNMENT", "VALIGNMENT", "NAME", "URI")},
    **{name: Type(kind=name) for name in ("DATE", "TIMEOFDAY", "DATETIME", "NUMERIC")},
    **{name: Type(kind="TEXT") for name in ("CLASS", "STRUCTURE", "ATTRIBUTE")},
    "ANYSTRUCTURE": Type(kind="STRUCTURE"),
    "REFERENCE": Type(kind="REFERENCE"),
}
_NUMBER = re.compile(r"[-+]?[0-9]{1,40}(?:\.[0-9]{1,40})?(?:[eE][-+]?[0-9]{1,3})?")


def parse_type(words: Words, scope: str) -> Type:
    """Stops anywhere before the closing ';'."""
    mandatory = words.accept("MANDATORY")
    return replace(_bare_type(words, scope), mandatory=mandatory)


def parse_cardinality(words: Words, default: tuple[int, int]) -> tuple[int, int]:
    if not words.accept("{"):
        return default
    least, most = (0, UNBOUNDED) if words.accept("*") else (words.count(),) * 2
    if words.accept(".."):
        most = UNBOUNDED if words.accept("*") else words.count()
    words.expect("}")
    return least, most


def _bare_type(words: Words, scope: str) -> Type:
    words.accept("DIRECTED")
    word = words.peek()
    if word in _KEYWORDS:
        return _KEYWORDS[words.take()]
    if word == ";" or word.startswith('"'):
        return Type()
    if word == "(":
        return Type(kind="ENUMERATION", values=tuple(_leaves(words, 0)))
    if _NUMBER.fullmatch(word) and words.peek(1) == ":":
        return Type(kind="TEXT")  # INTERLIS 2.2 writes structured units so: 23:59
    if _NUMBER.fullmatch(word):
        limits = _range(words)
        words.accept("CIRCULAR")
        unit = words.dotted_name() if words.accept("[") else None
        return Type(kind="NUMERIC", axes=(limits,), unit=unit)
    if word in ("TEXT", "MTEXT"):
        return Type(kind=words.take(), length=words.count() if words.accept("*") else None)
    if word in POINTS:
        kind, axes = words.take(), _axes(words)
        is_level = kind == "COORD" and len(axes) == 1
        return Type(kind="NUMERIC" if is_level else kind, axes=axes, is_level=is_level)
    if word in LINES or word in SURFACES:
        return _line_type(words, scope)
    if words.accept("OID"):
        is_plain = words.peek() in ("ANY", "OID")
        return Type(kind="OID") if is_plain else replace(_bare_type(words, scope), kind="OID")
    if words.accept("BLACKBOX"):
        return Type(kind="BINARY" if words.take() == "BINARY" else "XML")
    if words.accept("FORMAT", "BASED"):
        return Type(kind="TEXT")
    takes_nodes = words.accept("ALL", "OF")
    words.accept("FORMAT")
    return Type(base=Name(words.dotted_name(), scope), takes_nodes=takes_nodes)


def _leaves(words: Words, depth: int) -> list[str]:
    if depth > MOST_NESTING:
        raise words.error(f"an enumeration is nested more than {MOST_NESTING} deep")
    words.expect("(")
    leaves: list[str] = []
    while not words.accept(")"):
        if words.accept(",") or words.accept(":") or words.accept("FINAL"):
            continue
        name = words.dotted_name()
        below = _leaves(words, depth + 1) if words.peek() == "(" else []
        leaves += [f"{name}.{leaf}" for leaf in below] or [name]
    return leaves


def _range(words: Words) -> Range:
    least = _number(words)
    words.expect("..")
    return Range(least, _number(words))


def _number(words: Words) -> Decimal:
    if not _NUMBER.fullmatch(words.peek()):
        raise words.unexpected("a number")
    return Decimal(words.take())


def _axes(words: Words) -> tuple[Range, ...]:
    axes = []
    while words.peek() != ";":
        if words.peek(1) == "..":
            axes.append(_range(words))
        else:
            words.take()
    return tuple(axes)


def _line_type(words: Words, scope: str) -> Type:
    kind, forms = words.take(), []
    if words.accept("WITH", "("):
        while not words.accept(")"):
            forms.append(words.take())
    vertex = Name(words.dotted_name(), scope) if words.accept("VERTEX") else None
    return Type(kind=kind, vertex=vertex, forms=tuple(form for form in forms if form != ","))
