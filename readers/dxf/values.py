"""What an entity says besides its geometry: its text, its block's attributes, its extended data."""

import json
import math
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from triframe.pipeline.support.arrays import Ints
from triframe.readers.dxf.parts import Parts, rule_mask
from triframe.readers.dxf.planes import Planes
from triframe.readers.dxf.rules import DIMENSIONS, NUMBERS
from triframe.readers.dxf.text import Decoder

APPLICATION = "TRIFRAME"
"""Its extended data holds fields: a version, then each name with its value in braces."""
FIELDS_VERSION = 1

_TEXTS = ("TEXT", "ATTRIB", "ATTDEF")
_WITH_ANGLE = (*_TEXTS, "MTEXT", "INSERT", "SHAPE")
_WITH_TEXT = (*_TEXTS, "MTEXT", "TOLERANCE", "MULTILEADER", "MLEADER", "ACAD_TABLE", *DIMENSIONS)


def names_of(parts: Parts, tags: Ints, decoder: Decoder) -> list[str]:
    """The names in these tags, each decoded once; empty for tag -1."""
    keys = np.where(tags < 0, -1, parts.tags.values[tags])
    _, firsts, indices = np.unique(keys, return_index=True, return_inverse=True)
    names = [decoder.name(parts.tags, tag) for tag in tags[firsts].tolist()]
    return [names[index] for index in indices.tolist()]


def own_values(
    parts: Parts, planes: Planes, entities: Ints, decoder: Decoder
) -> list[dict[str, Any]]:
    """The fields that every entity may have."""
    heads = parts.heads[entities]
    layers = names_of(parts, parts.find_in_record(heads, 8), decoder)
    types = names_of(parts, parts.starts[heads], decoder)
    rows: list[dict[str, Any]] = [
        {
            "layer": layer or "0",
            "type": kind.upper(),
            "handle": decoder.name(parts.tags, tag) or None,
        }
        for layer, kind, tag in zip(layers, types, parts.find(heads, 5).tolist(), strict=True)
    ]

    def among(*rules: str) -> Ints:
        return np.flatnonzero(rule_mask(*rules)[parts.rules[heads]])

    inserts = among("INSERT", "world insert")
    has_angle, lettered = among(*_WITH_ANGLE), among(*_TEXTS, "MTEXT")
    for name, chosen, values in (
        ("block", inserts, names_of(parts, parts.find(heads[inserts], 2), decoder)),
        ("angle", has_angle, _angles(parts, planes, heads[has_angle]).tolist()),
        ("size", lettered, parts.numbers(heads[lettered], 40).tolist()),
        ("size", inserts, parts.numbers(heads[inserts], 41, 1.0).tolist()),
        (
            "text",
            among(*_WITH_TEXT),
            [_text(parts, head, decoder) for head in heads[among(*_WITH_TEXT)].tolist()],
        ),
    ):
        for row, value in zip(chosen.tolist(), values, strict=True):
            rows[row][name] = value
    return rows


def attached_values(
    parts: Parts, entities: Ints, decoder: Decoder
) -> Iterator[tuple[int, str, Any]]:
    """Block attributes and extended data: the row among `entities`, a name and a value.

    The extended data of other applications comes as JSON, under the empty name.
    """
    rows = np.full(len(parts.types), -1)
    rows[entities] = np.arange(len(entities))
    found = parts.of("ATTRIB")
    found = found[
        (rows[parts.entities[found]] >= 0) & (parts.heads[parts.entities[found]] != found)
    ]
    names = names_of(parts, parts.find(found, 2), decoder)
    for part, name in zip(found.tolist(), names, strict=True):
        yield int(rows[parts.entities[part]]), name or "_", _text(parts, part, decoder)
    found = parts.of("extended data")
    found = found[rows[parts.entities[found]] >= 0]
    for row, notes in groupby(found.tolist(), lambda part: int(rows[parts.entities[part]])):
        foreign: dict[str, list[Any]] = {}
        for part in notes:
            application = decoder.name(parts.tags, parts.starts[part])
            if application.upper().startswith(("ACAD", "ACDB", "ACCM")):  # only about looks
                continue
            items = list(_items(parts, part, decoder))
            if application == APPLICATION and items[:1] == [(1070, FIELDS_VERSION)]:
                yield from ((row, name, value) for name, value in _fields(items[1:]))
            else:
                foreign.setdefault(application, []).extend(items)
        if foreign:
            yield row, "", json.dumps(foreign, ensure_ascii=False)


def _angles(parts: Parts, planes: Planes, heads: Ints) -> np.ndarray:
    """Degrees counter-clockwise from east."""
    stated = parts.numbers(heads, 50)
    radians, flat = np.radians(stated), np.zeros(len(heads))
    directions = planes.to_world(np.column_stack([np.cos(radians), np.sin(radians), flat]), heads)
    is_mtext = parts.rules[heads] == NUMBERS["MTEXT"]
    directions[is_mtext & (parts.find(heads, 50) < 0)] = (1, 0, 0)
    is_vector = is_mtext & (parts.find(heads, 11) >= 0)
    directions[is_vector] = parts.points(heads[is_vector], 11)
    return np.asarray(np.degrees(np.arctan2(directions[:, 1], directions[:, 0])).round(10) % 360)


def _text(parts: Parts, head: int, decoder: Decoder) -> str:
    """Without formatting codes."""
    rule, last = parts.rules[head], head + 1 < len(parts.rules)
    if last and parts.rules[head + 1] == NUMBERS["attribute text"]:
        head, rule = head + 1, NUMBERS["MTEXT"]
    is_formatted = not rule_mask(*_TEXTS)[rule]
    if rule == NUMBERS["MTEXT"]:
        text = decoder.text(parts.tags, np.append(parts.tags_of(head, 3), parts.tags_of(head, 1)))
    elif rule in (NUMBERS["MULTILEADER"], NUMBERS["MLEADER"]):
        own = np.arange(head, parts.heads[parts.entities[head] + 1])
        tags = parts.find(own[parts.rules[own] == NUMBERS["leader text"]], 304)
        text = decoder.text(parts.tags, tags[tags >= 0])
    else:
        cells = parts.tags_of(head, 302) if rule == NUMBERS["ACAD_TABLE"] else ()
        tags = np.asarray(cells) if len(cells) else parts.tags_of(head, 1)
        text = "\t".join(decoder.text(parts.tags, tag) for tag in tags.reshape(-1, 1))
    if "%%" not in text and not (is_formatted and ("\\" in text or "{" in text)):
        return text
    from ezdxf.tools.text import fast_plain_mtext, plain_text

    return str(fast_plain_mtext(text)) if is_formatted else plain_text(text)


def _items(parts: Parts, part: int, decoder: Decoder) -> Iterator[tuple[int, Any]]:
    tags = parts.tags
    for tag in range(parts.starts[part] + 1, parts.starts[part + 1]):
        code, number = int(tags.codes[tag]), float(tags.values[tag])
        if code == 1004:
            yield (
                code,
                tags.raw(tag)[1:].hex().upper()
                if tags.dialect.code_bytes
                else decoder.name(tags, tag),
            )
        elif code >= 1010 and math.isfinite(number):
            yield code, int(number) if code >= 1060 and abs(number) < 2**53 else number
        elif code >= 1000:
            yield code, decoder.text(tags, np.array([tag]))


def _fields(items: list[tuple[int, Any]]) -> Iterator[tuple[str, Any]]:
    name = ""
    pieces: list[Any] | None = None
    for code, value in items:
        if code == 1002 and pieces is None:
            pieces = []
        elif code == 1002 and pieces is not None:
            yield name or "_", pieces[0] if len(pieces) == 1 else "".join(map(str, pieces))
            name, pieces = "", None
        elif pieces is None:
            name += str(value)
        else:
            pieces.append(value)
