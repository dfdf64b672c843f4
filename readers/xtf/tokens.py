"""Compiled loops that split XML into elements and attributes, and check that it is well formed.

The text ends in PADDING, which no rule accepts. That stops every loop without a check of bounds,
and a fault at or beyond the text's end means only that more is needed.
"""

import string

import numpy as np
from numpy.typing import NDArray

from triframe.pipeline.support.arrays import Bytes
from triframe.pipeline.support.jit import inline, kernel

Table = NDArray[np.int32]

PADDING = bytes(16)
MOST_DEPTH, MOST_NAMES, MOST_ATTRIBUTES, LONGEST_NAME = 200, 20_000, 1000, 1000

# The rows of the tables. An element that is still open has -1 for CLOSE and STOP.
NAME, PARENT, START, CONTENT, CLOSE, STOP, DEPTH = range(7)
VALUE, VALUE_END = 3, 4

OUTSIDE, _CHARACTER, _REFERENCE, _TAG, MISMATCH, _COMMENT, _DOCTYPE, _TWICE = range(8)
_DECLARATION, _DEEP, _NAMES = range(8, 11)
FAULTS = {
    OUTSIDE: "there is content outside the root element",
    _CHARACTER: "XML does not allow this character here",
    _REFERENCE: "'&' starts neither a character's number nor amp, lt, gt, quot or apos; "
    "other entities are never resolved",
    _TAG: "this tag is malformed",
    MISMATCH: "this end tag closes no element",
    _COMMENT: "a comment holds '--'",
    _DOCTYPE: "a transfer has no DOCTYPE, and none is ever read",
    _TWICE: "this attribute is given twice",
    _DECLARATION: "the XML declaration is not at the very start",
    _DEEP: f"elements are nested more than {MOST_DEPTH} deep",
    _NAMES: f"there are more than {MOST_NAMES} different names or {MOST_ATTRIBUTES} attributes "
    f"in one tag, or a name is longer than {LONGEST_NAME} bytes",
}

_LESS, _MORE, _SLASH, _BANG, _QUERY, _AND, _EQUALS, _QUOTE, _TICK = b"<>/!?&=\"'"
_DASH, _OPENING, _CLOSING, _HASH, _SEMICOLON, _X, _M, _L, _D = b"-[]#;xmlD"
_CDATA = np.frombuffer(b"<![CDATA[", np.uint8)
_ENTITIES = np.array([int.from_bytes(name) for name in (b"amp", b"lt", b"gt", b"quot", b"apos")])
_DIGITS = np.array(
    [int(chr(byte), 16) if chr(byte) in string.hexdigits else 99 for byte in range(256)]
)
_SLOTS = 1 << 16


def _byte_set(members: str, *, beyond_ascii: bool) -> Bytes:
    return np.array([chr(n) in members if n < 128 else beyond_ascii for n in range(256)], np.uint8)


_ALLOWED = "\t\r\n" + "".join(map(chr, range(32, 128)))
_SPACE = _byte_set(" \t\r\n", beyond_ascii=False)
_LEGAL = _byte_set(_ALLOWED, beyond_ascii=True)
_PLAIN = _byte_set("".join(set(_ALLOWED) - set("<&]")), beyond_ascii=True)
_INITIAL = _byte_set(string.ascii_letters + "_", beyond_ascii=True)
_LETTER = _byte_set(string.ascii_letters + string.digits + "_:.-", beyond_ascii=True)


@inline
def _byte(data: Bytes, at: int) -> np.uint8:
    """Unsigned, which spares the test for a negative index."""
    byte: np.uint8 = data[np.uint64(at)]
    return byte


@kernel
def _past_reference(data: Bytes, at: int) -> int:
    """Past the reference at `at`; or the place of its fault, negated."""
    at += 1
    code = 0
    if data[at] == _HASH:
        base = 16 if data[at + 1] == _X else 10
        at += 2 if base == 16 else 1
        while _DIGITS[data[at]] < base:
            code = min(code * base + _DIGITS[data[at]], 0x110000)
            at += 1
        known = code in (9, 10, 13) or 32 <= code < 0xD800 or 0xE000 <= code < 0xFFFE
        known = known or 0x10000 <= code < 0x110000
    else:
        while _LETTER[data[at]] and code < 1 << 32:
            code = code * 256 + int(data[at])
            at += 1
        known = False
        for entity in _ENTITIES:
            known = known or entity == code
    return at + 1 if known and data[at] == _SEMICOLON else -at


@kernel
def _past_aside(data: Bytes, start: int, inside: bool) -> tuple[int, int]:
    """Past a comment, instruction or CDATA section, with -1; or a fault's place and kind."""
    at = start + 2
    if data[start + 1] == _QUERY:
        if not _INITIAL[data[at]]:
            return at, _TAG
        while _LETTER[data[at]]:
            at += 1
        if not _SPACE[data[at]] and not (data[at] == _QUERY and data[at + 1] == _MORE):
            return at + (data[at] == _QUERY), _TAG
        is_xml = data[at - 3] | 32 == _X and data[at - 2] | 32 == _M and data[at - 1] | 32 == _L
        if is_xml and at == start + 5:
            return start, _DECLARATION
        while _LEGAL[data[at]] and not (data[at] == _QUERY and data[at + 1] == _MORE):
            at += 1
        return (at + 2, -1) if data[at] == _QUERY else (at, _CHARACTER)
    if data[at] == _DASH:
        if data[at + 1] != _DASH:
            return at + 1, _TAG
        at += 2
        while _LEGAL[data[at]] and not (data[at] == _DASH and data[at + 1] == _DASH):
            at += 1
        if data[at] != _DASH:
            return at, _CHARACTER
        return (at + 3, -1) if data[at + 2] == _MORE else (at + 2, _COMMENT)
    for index in range(len(_CDATA)):
        if data[start + index] != _CDATA[index] or (index == 2 and not inside):
            return start + index, _DOCTYPE if data[at] == _D else _TAG
    at = start + len(_CDATA)
    while _LEGAL[data[at]]:
        if data[at] == _CLOSING and data[at + 1] == _CLOSING and data[at + 2] == _MORE:
            return at + 3, -1
        at += 1
    return at, _CHARACTER


@inline
def _same(data: Bytes, first: int, second: int, length: int) -> int:
    """How many bytes agree, up to `length`."""
    index = 0
    while index < length and _byte(data, first + index) == _byte(data, second + index):
        index += 1
    return index


def tokenize(
    data: Bytes, at: int, elements: Table, attributes: Table, names: Table
) -> tuple[int, int, int, int, int, int]:
    """Fill the tables up to the first fault, which may be the text's end.

    They need a column for each '<', each '=' and MOST_NAMES names (start and length). Returns
    the fault, its place, the start of its token, and the counts of the three tables.
    """
    return _tokenize(data, at, elements, attributes, names, np.zeros(_SLOTS, np.int32))


@kernel
def _tokenize(
    data: Bytes, at: int, elements: Table, attributes: Table, names: Table, slots: Table
) -> tuple[int, int, int, int, int, int]:
    parent, depth, count, attribute_count, name_count = -1, 0, 0, 0, 0
    fault, token = -1, at
    while fault < 0:
        token = at
        if parent < 0:
            while _SPACE[_byte(data, at)]:
                at += 1
        else:
            while _PLAIN[_byte(data, at)]:
                at += 1
        byte, following = _byte(data, at), _byte(data, at + 1)
        if byte != _LESS:
            if parent < 0:
                fault = OUTSIDE
            elif byte == _AND:
                at = _past_reference(data, at)
                at, fault = abs(at), _REFERENCE if at < 0 else -1
            elif byte == _CLOSING and not (following == _CLOSING and data[at + 2] == _MORE):
                at += 1
            else:
                fault = _CHARACTER
            continue
        token = at
        if following == _BANG or following == _QUERY:  # noqa: SIM109
            at, fault = _past_aside(data, at, parent >= 0)
            continue
        if following == _SLASH:
            if parent < 0:
                fault = MISMATCH
                continue
            length = names[1, elements[NAME, parent]]
            agreeing = _same(data, at + 2, elements[START, parent] + 1, length)
            at += 2 + agreeing
            while _SPACE[_byte(data, at)]:
                at += 1
            if agreeing < length or _byte(data, at) != _MORE:
                fault = MISMATCH
                continue
            at += 1
            elements[CLOSE, parent], elements[STOP, parent] = token, at
            parent, depth = elements[PARENT, parent], depth - 1
            continue
        if depth > MOST_DEPTH or (parent < 0 and count):
            fault = _DEEP if depth else OUTSIDE
            continue

        # A start tag: the element's name in the first round, then one attribute in each.
        at += 1
        element_name, first_attribute = -1, attribute_count
        while fault < 0:
            start, code = at, 0
            while _LETTER[_byte(data, at)]:
                code = (code * 33 + int(_byte(data, at))) & 0xFFFFFFFFFF
                at += 1
            length = at - start
            if not _INITIAL[_byte(data, start)] or not _byte(data, at):
                fault = _TAG
                break
            slot = (code * 40503 >> 13) & (_SLOTS - 1)
            name = slots[slot] - 1
            while name >= 0 and (
                names[1, name] != length or _same(data, start, names[0, name], length) < length
            ):
                slot = (slot + 1) & (_SLOTS - 1)
                name = slots[slot] - 1
            crowded = attribute_count - first_attribute >= MOST_ATTRIBUTES
            if crowded or length > LONGEST_NAME or (name < 0 and name_count == MOST_NAMES):
                at, fault = start, _NAMES
                break
            if name < 0:
                name, name_count = name_count, name_count + 1
                names[0, name], names[1, name], slots[slot] = start, length, name_count
            if element_name < 0:
                element_name = name
            else:
                value, at, fault = _past_value(data, at)
                if fault >= 0:
                    break
                for earlier in range(first_attribute, attribute_count):
                    if attributes[NAME, earlier] == name:
                        fault = _TWICE
                attributes[NAME, attribute_count] = name
                attributes[PARENT, attribute_count] = count
                attributes[START, attribute_count] = start
                attributes[VALUE, attribute_count] = value
                attributes[VALUE_END, attribute_count] = at - 1
                attribute_count += 1
            start = at
            while _SPACE[_byte(data, at)]:
                at += 1
            if _byte(data, at) == _MORE or _byte(data, at) == _SLASH:
                break
            if at == start:
                fault = _TAG
        is_empty = _byte(data, at) == _SLASH
        at += is_empty
        if fault < 0 and _byte(data, at) != _MORE:
            fault = _TAG
        if fault < 0:
            at += 1
            elements[NAME, count], elements[PARENT, count] = element_name, parent
            elements[START, count], elements[CONTENT, count] = token, at
            elements[CLOSE, count] = elements[STOP, count] = at if is_empty else -1
            elements[DEPTH, count] = depth
            if not is_empty:
                parent, depth = count, depth + 1
            count += 1
    return fault, at, token, count, attribute_count, name_count


@kernel
def _past_value(data: Bytes, at: int) -> tuple[int, int, int]:
    """From an attribute's name: where its value starts, the place past it, and a fault or -1."""
    while _SPACE[data[at]]:
        at += 1
    if data[at] != _EQUALS:
        return at, at, _TAG
    at += 1
    while _SPACE[data[at]]:
        at += 1
    quote = data[at]
    if quote != _QUOTE and quote != _TICK:
        return at, at, _TAG
    at += 1
    value = at
    while data[at] != quote:
        if data[at] == _AND:
            at = _past_reference(data, at)
            if at < 0:
                return value, -at, _REFERENCE
        elif data[at] == _LESS or not _LEGAL[data[at]]:
            return value, at, _CHARACTER
        else:
            at += 1
    return value, at + 1, -1


@kernel
def trim(data: Bytes, starts: NDArray[np.int64], ends: NDArray[np.int64]) -> None:
    """Take the white space off both ends of each span."""
    for span in range(len(starts)):
        while starts[span] < ends[span] and _SPACE[data[starts[span]]]:
            starts[span] += 1
        while starts[span] < ends[span] and _SPACE[data[ends[span] - 1]]:
            ends[span] -= 1


def bind_namespaces(
    names: Table, depths: Table, prefixes: Table, declarations: Table, tags: Table
) -> int:
    """Turn each element's name into a tag, a column of name and namespace. Returns their count.

    `prefixes` has one for each name. A declaration is a row of element, prefix and namespace.
    An unbound prefix has the namespace -1.
    """
    bound = np.zeros(2 * MOST_NAMES + 1, np.int32)
    last_tag = np.zeros(len(prefixes), np.int32)
    hidden = np.empty((len(declarations), 3), np.int32)
    return _bind(names, depths, prefixes, declarations, tags, bound, last_tag, hidden)


@kernel
def _bind(
    names: Table,
    depths: Table,
    prefixes: Table,
    declarations: Table,
    tags: Table,
    bound: Table,
    last_tag: Table,
    hidden: Table,
) -> int:
    declared, hiding, count = 0, 0, 0
    for element in range(len(names)):
        while hiding and hidden[hiding - 1, 0] >= depths[element]:
            hiding -= 1
            bound[hidden[hiding, 1]] = hidden[hiding, 2]
        while declared < len(declarations) and declarations[declared, 0] == element:
            prefix = declarations[declared, 1]
            hidden[hiding, 0], hidden[hiding, 1] = depths[element], prefix
            hidden[hiding, 2], bound[prefix] = bound[prefix], declarations[declared, 2] + 1
            declared, hiding = declared + 1, hiding + 1
        name = names[element]
        namespace = bound[prefixes[name]] - 1
        if not last_tag[name] or tags[1, last_tag[name] - 1] != namespace:
            tags[0, count], tags[1, count] = name, namespace
            count += 1
            last_tag[name] = count
        names[element] = last_tag[name] - 1
    return count
