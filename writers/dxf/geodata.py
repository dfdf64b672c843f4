"""Keeps a drawing's geographic location true."""

import re

import numpy as np

from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.frames import LV03, LV95, Frame
from triframe.readers.dxf.geodata import read_geodata
from triframe.readers.dxf.parts import Parts, as_complex
from triframe.readers.dxf.transform import DrawingTransform
from triframe.writers.dxf.edits import EXACT, POSITION, Edits

_LONGEST_PIECE = 255
# What tells the definitions of the two grids apart: each frame's pattern and spelling.
_DIFFERENCES: tuple[dict[Frame, tuple[bytes, bytes]], ...] = (
    {
        LV03: (rb"CH1903(?:/GSB)?(?!\+)", b"CH1903"),
        LV95: (rb"CH1903(?:\+|Plus(?:_1)?)", b"CH1903+"),
    },
    {LV03: (rb"LV03(?:-M)?", b"LV03"), LV95: (rb"LV95(?:/01)?", b"LV95")},
    *(
        {
            LV03: (rb"(?<![\d.])%d(?!\d)" % old, b"%d" % old),
            LV95: (rb"(?<![\d.])%d(?!\d)" % new, b"%d" % new),
        }
        for old, new in ((21781, 2056), (4149, 4150), (6149, 6150))
    ),
    {
        LV03: (rb"(?<![\d.])600000(?!\d)", b"600000"),
        LV95: (rb"\b(?:2600000(?!\d)|2\.6e\+0*6)", b"2600000"),
    },
    {
        LV03: (rb"(?<![\d.])200000(?!\d)", b"200000"),
        LV95: (rb"\b(?:1200000(?!\d)|1\.2e\+0*6)", b"1200000"),
    },
)


def follow_geodata(
    parts: Parts, transform: DrawingTransform, edits: Edits, findings: Findings
) -> None:
    for part in parts.heads_of("GEODATA").reshape(-1, 1):
        geodata, route = read_geodata(parts, part), transform.route
        design, reference, north = (
            parts.triples(parts.find(part, code), part) for code in (10, 11, 12)
        )
        frame, moved = geodata.frame, transform.moved(np.array([geodata.design]))
        edits.set_pairs(design, moved)
        meshed = parts.tags_of(int(part[0]), 13)
        meshed = parts.triples(meshed, part.repeat(len(meshed)))
        edits.set_pairs(meshed, transform.moved(as_complex(parts.tags.numbers(meshed))))
        conformal = transform.overall.conformal
        if frame == route.source and {route.source, route.target} == {LV03, LV95}:
            if geodata.reference == 0:  # the two origins, which stand for the same grid
                edits.set_pairs(
                    design, np.array([geodata.design]) if geodata.labels_drawing else moved
                )
            elif abs(geodata.reference) > 360:  # else it is in degrees
                scale = transform.per_metre / geodata.reference_per_metre
                new = transform.moved(np.array([geodata.reference * scale])) / scale
                edits.set_pairs(reference, new, POSITION)
            _write_definition(
                geodata.definition_tags,
                _renamed(geodata.definition, route.source, route.target),
                edits,
            )
            message = f"GEODATA now names {route.target}; check that your CAD program knows it"
            findings.add("geodata", message, severity="info")
        elif moved[0] != geodata.design or conformal[0] != 1:
            last = parts.starts[part + 1] - 1
            old = parts.pairs(part, 12) if north[0, 0] >= 0 else np.array([1j])
            edits.put_direction(
                north[0, :2], 12, (old * conformal / np.abs(conformal))[0], int(last[0])
            )
            if abs(abs(conformal[0]) - 1) > 1e-3:
                tag, unit = parts.find(part, 40), parts.numbers(part, 40, 1.0) / np.abs(conformal)
                edits.set(tag, unit, EXACT)
                edits.add(last[tag < 0], 40, unit[tag < 0], EXACT)
            message = (
                f"GEODATA follows the data, but still ties it to {frame or 'its old system'}; "
                f"assign {route.target} in your CAD program"
            )
            findings.add("geodata", message)


def _renamed(definition: bytes, source: Frame, target: Frame) -> bytes:
    for difference in _DIFFERENCES:
        definition = re.sub(difference[source][0], difference[target][1], definition)
    return definition


def _write_definition(old: np.ndarray, definition: bytes, edits: Edits) -> None:
    """In pieces that split no character, and no control character's two signs."""
    *pieces, last = re.findall(rb"(?s).{1,%d}(?<!\^)(?![\x80-\xbf])|." % _LONGEST_PIECE, definition)
    for tag in old.tolist():
        edits.remove(tag, tag + 1)
    spelt = [*(edits.spelt(303, piece) for piece in pieces), edits.spelt(301, last)]
    edits.add_spelt(int(old.min()) - 1, b"".join(spelt))
