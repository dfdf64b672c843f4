"""Gives a chunk of tags its structure: entities, their records, and the parts of those."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.support.arrays import Bytes, Floats, Ints, Mask
from triframe.pipeline.support.jit import kernel
from triframe.readers.dxf.rules import NUMBERS, RULES, SCALE_CONTEXTS
from triframe.readers.dxf.tags import CODES, FOLLOWERS, Codes, Tags, key_of, read_tags

Complexes = NDArray[np.complex128]

# The spaces of entities that stand in no block. Any other space is the key of a block's name.
MODEL, PAPER, NO_SPACE = -1.0, -2.0, -3.0

_SECTION, _ENDSEC, _BLOCK, _ENDBLK, _EOF, _ENTITIES, _BLOCKS = (
    key_of(name) for name in ("SECTION", "ENDSEC", "BLOCK", "ENDBLK", "EOF", "ENTITIES", "BLOCKS")
)
_TYPES = sorted((key_of(name), number) for name, number in NUMBERS.items() if name.isupper())
_TYPE_KEYS, _TYPE_RULES = (np.array(column) for column in zip(*_TYPES, strict=True))
_EXTENDED = NUMBERS["extended data"]


@dataclass(frozen=True)
class Parts:
    """Runs of tags that each follow one rule."""

    tags: Tags
    starts: Ints
    """Each part's first tag, and the end of the last."""
    rules: Bytes
    records: Ints
    """For each part, the one with the type of its record."""
    entities: Ints
    """For each part, its entity: a record together with its vertices or attributes."""
    heads: Ints
    """Each entity's first part, and the end of the last."""
    types: Floats
    """Each entity's key."""
    spaces: Floats
    """Where each entity is drawn."""
    per_metre: float = 1.0
    """How many of the drawing's units make a metre."""

    def of(self, *rules: str) -> Ints:
        """The parts that follow these rules."""
        return np.flatnonzero(rule_mask(*rules)[self.rules])

    def heads_of(self, *types: str) -> Ints:
        """The first parts of the entities, table entries and objects of these types."""
        return self.heads[np.flatnonzero(np.isin(self.types, [key_of(name) for name in types]))]

    def variables(self, name: str) -> Ints:
        """The parts of the header that state this variable."""
        variables = self.of("variable")
        return variables[np.flatnonzero(self.keys(variables, 9) == key_of(name))]

    def find(self, parts: Ints, code: int) -> Ints:
        """Each part's first tag with this code, or -1."""
        return _find(self.tags.codes, self.starts[parts], self.starts[parts + 1], code)

    def find_in_record(self, heads: Ints, code: int) -> Ints:
        """As `find`, but through all the parts of the records that start with these."""
        ends = self._record_ends[heads]
        return _find(self.tags.codes, self.starts[heads], self.starts[ends], code)

    def numbers(self, parts: Ints, code: int, default: float | Floats = 0.0) -> Floats:
        return self.tags.numbers(self.find(parts, code), default)

    def flags(self, parts: Ints, code: int = 70, default: int = 0) -> Ints:
        return np.clip(self.numbers(parts, code, default), -(2**31), 2**31).astype(np.int64)

    def keys(self, parts: Ints, code: int) -> Floats:
        """Each part's name or handle with this code; 0 for none."""
        found = self.find(parts, code)
        return np.where(found < 0, 0.0, self.tags.values[found])

    def select(self, parts: Ints, *roles: str) -> tuple[Ints, Ints]:
        """The tags that the parts' rules give one of these roles, and each tag's part."""
        table = role_table(*roles)
        parts = parts[np.asarray(table.any(axis=1))[self.rules[parts]]]
        room = int((self.starts[parts + 1] - self.starts[parts]).sum())
        tags, owners = np.empty(room, np.int64), np.empty(room, np.int64)
        count = _select(self.tags.codes, self.starts, self.rules, parts, table, tags, owners)
        return tags[:count], owners[:count]

    def triples(self, xs: Ints, parts: Ints) -> Ints:
        """Rows of the X, Y and Z tags of the points that start at `xs`; -1 for what is missing."""
        found = np.empty((len(xs), 3), np.int64)
        _triples(self.tags.codes, xs, self.starts[parts], self.starts[parts + 1], found)
        if (lonely := (found[:, 1] < 0) & (xs >= 0)).any():
            tag = int(xs[lonely][0])
            cause = f"the point with group code {self.tags.codes[tag]} has no Y"
            raise InputError(cause, place=self.tags.place(tag))
        return found

    def points(self, parts: Ints, code: int) -> Floats:
        """Each part's first point with this code, as it is written."""
        return self.tags.numbers(self.triples(self.find(parts, code), parts))

    def pairs(self, parts: Ints, code: int) -> Complexes:
        """As `points`, but X and Y as complex numbers."""
        return as_complex(self.points(parts, code))

    def tags_of(self, part: int, code: int) -> Ints:
        """All the tags with this code in one part."""
        start = int(self.starts[part])
        return np.flatnonzero(self.tags.codes[start : self.starts[part + 1]] == code) + start

    @cached_property
    def _record_ends(self) -> Ints:
        return np.cumsum(np.bincount(self.records, minlength=len(self.records)))


def as_complex(points: Floats) -> Complexes:
    """X and Y as one number, so that a product turns and scales."""
    return np.ascontiguousarray(points[:, :2]).view(np.complex128)[:, 0].copy()


def as_points(pairs: Complexes) -> Floats:
    return np.column_stack([pairs.real, pairs.imag])


@cache
def rule_mask(*rules: str) -> Mask:
    """A table by rule number: is it one of these?"""
    return np.isin(np.arange(len(RULES)), [NUMBERS[name] for name in rules])


@cache
def rules_with(*traits: str) -> Mask:
    """A table by rule number: does it have any of these?"""
    return np.array([any(getattr(rule, trait) for trait in traits) for rule in RULES.values()])


@cache
def role_table(*roles: str) -> Mask:
    """A table by rule number and group code: has the tag one of these roles?"""
    table = np.zeros((len(RULES), CODES), dtype=bool)
    for number, rule in enumerate(RULES.values()):
        table[number, [code for role in roles for code in getattr(rule, role)]] = True
    return table


def read_parts(path: Path, per_metre: float = 1.0) -> Iterator[Parts]:
    cursor = _Cursor()
    for tags in read_tags(path):
        starts, rules, records, entities, heads = _split(tags)
        types = tags.values[starts[heads[:-1]]]
        spaces = np.empty(len(types))
        parts = Parts(tags, starts, rules, records, entities, heads, types, spaces, per_metre)
        cursor.locate(parts)
        _refine(parts)
        yield parts


class _Cursor:
    """Follows sections and blocks from chunk to chunk."""

    def __init__(self) -> None:
        self.section: float | None = None
        self.space = NO_SPACE

    def locate(self, parts: Parts) -> None:
        marks = np.flatnonzero(np.isin(parts.types, (_SECTION, _ENDSEC, _BLOCK, _ENDBLK, _EOF)))
        names, done = parts.find(parts.heads[marks], 2), 0
        for mark, name in zip([*marks.tolist(), len(parts.types)], [*names, -1], strict=True):
            if self.section is None and mark > done:
                raise _misplaced(parts, done, "stands outside any section")
            parts.spaces[done:mark] = self.space
            parts.spaces[mark : mark + 1], done = NO_SPACE, mark + 1
            if mark < len(parts.types):
                self._pass(parts, mark, int(name))
        in_model = np.flatnonzero(parts.spaces == MODEL)
        parts.spaces[in_model[parts.flags(parts.heads[in_model], 67) == 1]] = PAPER

    def _pass(self, parts: Parts, mark: int, name: int) -> None:
        kind, key = parts.types[mark], float(parts.tags.values[name])
        in_blocks = self.section == _BLOCKS
        if kind == _SECTION and name >= 0 and self.section not in (_BLOCKS, _ENTITIES):
            self.section, self.space = key, MODEL if key == _ENTITIES else NO_SPACE
        elif kind == _ENDSEC:
            self.section, self.space = None, NO_SPACE
        elif kind == _BLOCK and name >= 0 and in_blocks:
            text = parts.tags.raw(name).upper()
            start = text[1:12] if text.startswith((b"*", b"$")) else b""
            self.space = {b"MODEL_SPACE": MODEL, b"PAPER_SPACE": PAPER}.get(start, key)
        elif kind == _ENDBLK and in_blocks:
            self.space = NO_SPACE
        elif kind != _EOF:
            raise _misplaced(parts, mark, "is out of place or has no name")


def _misplaced(parts: Parts, entity: int, cause: str) -> InputError:
    tag = int(parts.starts[parts.heads[entity]])
    name = parts.tags.raw(tag)[:40].decode("latin-1")
    return InputError(f"the record {name!r} {cause}", place=parts.tags.place(tag))


def _refine(parts: Parts) -> None:
    """Choose between the rules that share a type, where flags or values decide."""
    rules, drawn = parts.rules, (parts.spaces != NO_SPACE)[parts.entities]
    is_undrawn_kind = rule_mask("SECTION", *SCALE_CONTEXTS)[rules[parts.records]]
    rules[(drawn == is_undrawn_kind) & (rules != _EXTENDED)] = NUMBERS["unknown"]
    if len(vertices := parts.of("VERTEX")):
        owners, indices = np.unique(parts.heads[parts.entities[vertices]], return_inverse=True)
        kinds = np.where(rules[owners] == NUMBERS["POLYLINE"], parts.flags(owners), 16)[indices]
        flags = parts.flags(vertices)
        is_frame, in_space = flags & 16 > 0, kinds & 8 > 0
        rules[vertices[is_frame]] = NUMBERS["frame vertex"]
        rules[vertices[in_space]] = NUMBERS["space vertex"]
        rules[vertices[(kinds & 80 > 0) | (is_frame & in_space)]] = NUMBERS["mesh vertex"]
        rules[vertices[(kinds & 64 > 0) & (flags & 192 == 128)]] = NUMBERS["face"]
    if len(dimensions := parts.of("DIMENSION")):
        kinds = parts.flags(dimensions) & 15
        rules[dimensions[kinds == 0]] = NUMBERS["linear dimension"]
        rules[dimensions[kinds == 6]] = NUMBERS["ordinate dimension"]
    if len(arcs := parts.of("ARC", "arc edge")):
        sweeps = (parts.numbers(arcs, 51, 360.0) - parts.numbers(arcs, 50)) % 360
        circles = arcs[(np.minimum(sweeps, 360 - sweeps) < 1e-9) | (parts.numbers(arcs, 40) == 0)]
        is_edge = rules[circles] == NUMBERS["arc edge"]
        rules[circles] = np.where(is_edge, NUMBERS["circle edge"], NUMBERS["CIRCLE"])


@cache
def _transitions() -> tuple[Codes, Ints]:
    """For each rule and code, its first row in a list of rule, code, mask, value and next rule."""
    firsts, rows = np.full((len(RULES), CODES), -1, np.int16), list[tuple[int, ...]]()
    for number, rule in enumerate(RULES.values()):
        for step in sorted(rule.then, key=lambda step: step.code):
            if firsts[number, step.code] < 0:
                firsts[number, step.code] = len(rows)
            rows.append((number, step.code, step.mask, step.value, NUMBERS[step.rule]))
    return firsts, np.array([*rows, (-1, -1, 0, 0, 0)], np.int64)


def _split(tags: Tags) -> tuple[Ints, Bytes, Ints, Ints, Ints]:
    """Each part's start, rule, record and entity, and each entity's first part."""
    room = len(tags.codes) + 1
    starts, records, entities, heads = (np.empty(room, np.int64) for _ in range(4))
    rules = np.empty(room, np.uint8)
    parts = (starts, rules, records, entities, heads)
    count, entity_count = _list_parts(
        tags.codes, tags.values, _TYPE_KEYS, _TYPE_RULES, *_transitions(), parts
    )
    return (
        starts[: count + 1],
        rules[:count],
        records[:count],
        entities[:count],
        heads[: entity_count + 1],
    )


@kernel
def _list_parts(
    codes: Codes,
    values: Floats,
    keys: Floats,
    keyed_rules: Ints,
    firsts: Codes,
    rows: Ints,
    parts: tuple[Ints, Bytes, Ints, Ints, Ints],
) -> tuple[int, int]:
    starts, rules, records, entities, heads = parts
    count, entity_count, record, rule = 0, 0, 0, 0
    for tag in range(len(codes)):
        code, value, new = codes[tag], values[tag], -1
        if code == 0:
            low, high = 0, len(keys) - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if keys[middle] < value else (low, middle)
            new, record = keyed_rules[low] if keys[low] == value else 0, count
            follows = value == FOLLOWERS[0] or value == FOLLOWERS[1] or value == FOLLOWERS[2]
            if count == 0 or not follows:
                heads[entity_count] = count
                entity_count += 1
        elif code == 1001 and count:
            new = _EXTENDED
        elif firsts[rule, code] >= 0:
            row, bits = int(firsts[rule, code]), int(value) if abs(value) < 1e18 else 0
            while new < 0 and rows[row, 0] == rule and rows[row, 1] == code:
                if bits & rows[row, 2] == rows[row, 3]:
                    new = rows[row, 4]
                row += 1
        if new >= 0:
            starts[count], rules[count], rule = tag, new, new
            records[count], entities[count] = record, entity_count - 1
            count += 1
    starts[count], heads[entity_count] = len(codes), count
    return count, entity_count


def _find(codes: Codes, starts: Ints, ends: Ints, code: int) -> Ints:
    found = np.empty(len(starts), np.int64)
    _search(codes, starts, ends, code, found)
    return found


@kernel
def _search(codes: Codes, starts: Ints, ends: Ints, code: int, found: Ints) -> None:
    for index in range(len(starts)):
        tag = starts[index]
        while tag < ends[index] and codes[tag] != code:
            tag += 1
        found[index] = tag if tag < ends[index] else -1


@kernel
def _select(
    codes: Codes, starts: Ints, rules: Bytes, parts: Ints, table: Mask, tags: Ints, owners: Ints
) -> int:
    count = 0
    for part in parts:
        for tag in range(starts[part], starts[part + 1]):
            if table[rules[part], codes[tag]]:
                tags[count], owners[count] = tag, part
                count += 1
    return count


@kernel
def _triples(codes: Codes, xs: Ints, starts: Ints, ends: Ints, found: Ints) -> None:
    """Some programs write X1, X2, Y1, Y2, and some Y before X."""
    for index in range(len(xs)):
        x, y, z = xs[index], -1, -1
        tag, end = x + 1, ends[index] if x >= 0 else 0
        while tag < end and codes[tag] != codes[x] and (y < 0 or z < 0):
            if codes[tag] == codes[x] + 10 and y < 0:
                y = tag
            elif codes[tag] == codes[x] + 20 and z < 0:
                z = tag
            tag += 1
        is_alone = y < 0 and x > starts[index] and tag == end
        if is_alone and codes[x - 1] == codes[x] + 10 and codes[max(x - 2, 0)] != codes[x]:
            y = x - 1
        found[index, 0], found[index, 1], found[index, 2] = x, y, z
