"""Reads the file that says how the data of one model goes into a later one."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import InputError, suggestion
from triframe.pipeline.options import Options
from triframe.pipeline.support.text import decode_file
from triframe.readers.interlis.declarations import MODEL_MAPPING
from triframe.readers.interlis.declared import listed

VERSION = 1
OPEN = "?"
"""It stands in a draft for what the user has to decide."""
_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
_QUALIFIED = re.compile(r"[A-Za-z]\w*(?:\.[A-Za-z]\w*){1,2}", re.ASCII)


@dataclass(frozen=True)
class ClassRule:
    """An empty new name, or an empty new value, leaves the old one out."""

    to: str | None = None
    attributes: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By the attribute's old name."""
    constants: Mapping[str, str] = field(default_factory=dict)
    """By the attribute's new name, for objects that have no value."""


@dataclass(frozen=True)
class ModelMapping:
    path: Path | None = None
    models: Mapping[str, str] = field(default_factory=dict)
    topics: Mapping[str, str] = field(default_factory=dict)
    classes: Mapping[str, ClassRule] = field(default_factory=dict)


def mapping_of(options: Options) -> ModelMapping:
    path = options[MODEL_MAPPING]
    if path is None:
        return ModelMapping()
    try:
        return _parse(decode_file(path.read_bytes()), path)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", path=path) from None


@lru_cache(maxsize=4)
def _parse(text: str, path: Path) -> ModelMapping:
    try:
        return _mapping(tomllib.loads(text, parse_float=str), path)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"it is no valid TOML: {error}", path=path) from None
    except InputError as error:
        error.path = str(path)
        raise


def _mapping(top: dict[str, Any], path: Path) -> ModelMapping:
    if top.get("version") != VERSION:
        raise InputError(
            f"this release reads mappings that start with 'version = {VERSION}'",
            remedy="Update triframe." if "version" in top else "--draft-mapping writes one.",
        )
    _table(top, "the top", ("version", "models", "topics", "classes"))
    if undecided := list(_open_entries(top, "")):
        raise InputError(
            f'it still has "{OPEN}" for {listed(undecided, 5)}',
            remedy='Put a name or value in its place; "" leaves the old one out.',
        )
    classes = _table(top.get("classes", {}), "classes")
    return ModelMapping(
        path,
        _texts(top.get("models", {}), "models", _NAME),
        _texts(top.get("topics", {}), "topics", _QUALIFIED),
        {name: _rule(table, name) for name, table in classes.items()},
    )


def _rule(given: Any, name: str) -> ClassRule:
    if not _QUALIFIED.fullmatch(name):
        remedy = 'Write it in full and in quotes: [classes."Model.Topic.Class"]'
        raise InputError(f"'{name}' is no name of a class", place="classes", remedy=remedy)
    table = _table(given, name, ("to", "attributes", "values", "constants"))
    to = table.get("to")
    if to not in (None, "") and not _QUALIFIED.fullmatch(str(to)):
        raise InputError(f"'to' takes a name such as Model.Topic.Class, not {to!r}", place=name)
    values = _table(table.get("values", {}), f"{name}, values")
    return ClassRule(
        to,
        _texts(table.get("attributes", {}), f"{name}, attributes"),
        {key: _texts(pairs, f"{name}, values of {key}") for key, pairs in values.items()},
        _texts(table.get("constants", {}), f"{name}, constants"),
    )


def _table(given: Any, place: str, keys: tuple[str, ...] = ()) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError(f"a table belongs here, not {given!r}", place=place)
    for key in given if keys else ():
        if key not in keys:
            raise InputError(f"unknown key '{key}'", place=place, remedy=suggestion(key, keys))
    return given


def _texts(given: Any, place: str, form: re.Pattern[str] | None = None) -> dict[str, str]:
    """TOML makes tables of a dotted name without quotes, which is joined again here."""
    texts: dict[str, str] = {}
    for key, value in _table(given, place).items():
        if isinstance(value, dict):
            texts |= {f"{key}.{inner}": text for inner, text in _texts(value, place, form).items()}
            continue
        texts[key] = str(value).lower() if isinstance(value, bool) else str(value)
        if isinstance(value, list) or (form and not form.fullmatch(texts[key])):
            raise InputError(f"{key} cannot become {value!r}", place=place)
        if re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", texts[key]):
            raise InputError(f"{key} has a character that XML forbids", place=place)
    return texts


def _open_entries(table: dict[str, Any], above: str) -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _open_entries(value, f"{above}{key}.")
        elif value == OPEN:
            yield f"{above}{key}".removeprefix("classes.")
