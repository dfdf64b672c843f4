"""Ordinate dimensions, whose text is a coordinate, and how their styles spell it."""

import re
from typing import NamedTuple

import numpy as np

from triframe.readers.dxf.parts import Parts
from triframe.readers.dxf.tags import key_of

DIMRND, DIMZIN, DIMLFAC, DIMDEC, DIMDSEP = 45, 78, 144, 271, 278
_DEFAULTS = {DIMRND: 0.0, DIMZIN: 8.0, DIMLFAC: 1.0, DIMDEC: 2.0, DIMDSEP: float(ord("."))}
_NUMBER = re.compile(rb"\\[ACHQTWcfFp][^;]*;|%%\d{3}|\\U\+\w{4}|(\d+(?:([.,])(\d+))?)")
"""A formatting code, whose digits are no text, or a number."""


class Ordinate(NamedTuple):
    origin: complex
    feature: complex
    axis: complex
    """The direction in which it measures."""
    style: dict[int, float]
    """By group code, with the dimension's own overrides."""
    is_typed: bool
    """Its text is the user's own, and shows no measurement."""

    @property
    def measurement(self) -> float:
        return ((self.feature - self.origin) / self.axis).real


class Ordinates:
    """Gathers the dimensions by the key of their block, which comes earlier in the file."""

    def __init__(self) -> None:
        self.by_block: dict[float, Ordinate] = {}
        self._styles: dict[float, dict[int, float]] = {}

    def add(self, parts: Parts) -> None:
        for style in parts.heads_of("DIMSTYLE").reshape(-1, 1):
            self._styles[float(parts.keys(style, 2)[0])] = {
                code: float(parts.tags.values[tag])
                for code in _DEFAULTS
                if (tag := parts.find(style, code)[0]) >= 0
            }
        for part in parts.of("ordinate dimension").reshape(-1, 1):
            self.by_block[float(parts.keys(part, 2)[0])] = self.read(parts, int(part[0]))

    def read(self, parts: Parts, part: int) -> Ordinate:
        own = np.array([part])
        axis = complex(np.exp(-1j * np.radians(parts.numbers(own, 51)[0])))
        origin, feature = (complex(parts.pairs(own, code)[0]) for code in (10, 13))
        stated = self._styles.get(float(parts.keys(own, 3)[0]), {}) | _overrides(parts, part)
        style = _DEFAULTS | {code: value for code, value in stated.items() if abs(value) < 1e9}
        text = b"".join(map(parts.tags.raw, parts.tags_of(part, 1).tolist()))
        is_typed = text != b"" and b"<>" not in text
        axis *= 1 if parts.flags(own)[0] & 64 else 1j
        return Ordinate(origin, feature, axis, style, is_typed)


def _overrides(parts: Parts, part: int) -> dict[int, float]:
    """Extended data holds them in braces, as pairs of a code and a value."""
    notes = np.arange(part + 1, parts.heads[parts.entities[part] + 1])
    for note in notes[parts.keys(notes, 1001) == key_of("ACAD")].tolist():
        braces = parts.tags_of(note, 1002)
        if len(braces) >= 2:
            values = parts.tags.values[braces[0] + 1 : braces[1]].tolist()
            pairs = zip(values[::2], values[1::2], strict=False)
            return {int(code): value for code, value in pairs if code in _DEFAULTS}
    return {}


def relabelled(text: bytes, old: Ordinate, new: Ordinate) -> bytes | None:
    """The text with the new value, spelt as the old one was; None if it does not show that."""
    style = old.style
    for match in _NUMBER.finditer(text):
        separator = match[2] or (b"," if style[DIMDSEP] == ord(",") else b".")
        spellings = (
            (min(max(int(style[DIMDEC]), 0), 8), int(style[DIMZIN]) & 8 > 0),
            (len(match[3] or b""), False),
        )
        for decimals, trims in spellings if match[1] else ():
            before, after = (
                _spelt(each, decimals, trims).replace(b".", separator) for each in (old, new)
            )
            if before == match[1]:
                return text[: match.start()] + after + text[match.end() :]
    return None


def _spelt(ordinate: Ordinate, decimals: int, trims: bool) -> bytes:
    value, step = abs(ordinate.measurement * ordinate.style[DIMLFAC]), ordinate.style[DIMRND]
    text = b"%.*f" % (decimals, round(value / step) * step if step > 1e-9 else value)
    return text.rstrip(b"0").rstrip(b".") if trims and decimals else text
