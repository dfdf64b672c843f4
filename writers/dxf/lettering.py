"""Scales the lengths that a multi-line text holds in its formatting and its extended data."""

import re

import numpy as np

from triframe.pipeline.support.arrays import Floats, Ints
from triframe.readers.dxf.parts import Parts, rule_mask
from triframe.readers.dxf.tags import key_of
from triframe.writers.dxf.edits import ANGLE, Edits
from triframe.writers.dxf.placing import Placed

_LENGTH_LISTS = (b"ACAD_MTEXT_COLUMN_INFO_BEGIN", b"ACAD_MTEXT_DEFINED_HEIGHT_BEGIN")
_HEIGHT = re.compile(rb"\\\\|\\H(\d*\.?\d+);")
"""An escaped backslash, or a height in drawing units. One that ends in x is a factor."""
_PIECE = re.compile(rb"(?s).{1,250}(?<!\^)(?![\x80-\xbf])|.")


def scale_lettering(placed: Placed, changing: Ints, scales: Floats, edits: Edits) -> None:
    parts = placed.chunk.parts
    is_text = rule_mask("MTEXT", "attribute text", "leader text")[parts.rules[changing]]
    is_scaled = is_text & (np.abs(scales - 1) > 1e-13)
    texts = dict(zip(changing[is_scaled].tolist(), scales[is_scaled].tolist(), strict=True))
    _scale_columns(parts, texts, edits)
    for part, scale in texts.items() if placed.transform.width_scale != 1 else ():
        _scale_heights(parts, part, scale, edits)


def _scale_columns(parts: Parts, texts: dict[int, float], edits: Edits) -> None:
    """Before R2018, an MTEXT's columns and defined height stand in its extended data."""
    notes = parts.of("extended data")
    notes = notes[np.isin(parts.records[notes], list(texts))]
    for note in notes[parts.keys(notes, 1001) == key_of("ACAD")].tolist():
        marks, numbers = parts.tags_of(note, 1000), parts.tags_of(note, 1040)
        opens = [parts.tags.raw(mark).strip() in _LENGTH_LISTS for mark in marks.tolist()]
        lengths = numbers[np.array([False, *opens])[np.searchsorted(marks, numbers)]]
        edits.set(lengths, parts.tags.numbers(lengths) * texts[int(parts.records[note])], ANGLE)


def _scale_heights(parts: Parts, part: int, scale: float, edits: Edits) -> None:
    def scaled(match: re.Match[bytes]) -> bytes:
        if not match[1]:
            return match[0]
        height = np.format_float_positional(float(match[1]) * scale, 8, fractional=False, trim="-")
        return rb"\H%s;" % height.encode()

    in_leader = rule_mask("leader text")[parts.rules[part]]
    codes = (304,) if in_leader else (3, 1)
    tags = [tag for code in codes for tag in parts.tags_of(part, code).tolist()]
    old = b"".join(map(parts.tags.whole_line, tags))
    if (new := _HEIGHT.sub(scaled, old)) == old:
        return
    *pieces, last = [new] if in_leader else _PIECE.findall(new)
    for tag in tags:
        edits.remove(tag, tag + 1)
    spelt = [*(edits.spelt(3, piece) for piece in pieces), edits.spelt(codes[-1], last)]
    edits.add_spelt(min(tags) - 1, b"".join(spelt))
