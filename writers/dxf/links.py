"""Keeps external drawings in their place, and points the drawing at converted files."""

import os
from contextlib import suppress
from pathlib import Path, PureWindowsPath

import numpy as np

from triframe.pipeline.model.findings import Findings
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Ints
from triframe.pipeline.support.text import encoding_of
from triframe.readers.dxf.blocks import placing_of
from triframe.readers.dxf.companions import MovedDrawing
from triframe.readers.dxf.parts import Parts, as_complex, as_points
from triframe.readers.dxf.references import Reference
from triframe.readers.dxf.transform import DrawingTransform
from triframe.writers.dxf.edits import Edits
from triframe.writers.dxf.placing import Placed


class ExternalDrawings:
    def __init__(
        self, transform: DrawingTransform, moved: dict[float, MovedDrawing], run: Run
    ) -> None:
        self.transform, self._drawing = transform, run.source.path
        prescan = transform.prescan
        self._references = {r.key: r for r in prescan.references.drawings(prescan.decoder)}
        self._moved = {
            key: DrawingTransform(route, other, run.options)
            for key, (other, route) in moved.items()
        }
        self._staying: set[float] = set()
        run.inputs.update(each.file for each in self._references.values() if each.file)

    def follow(self, placed: Placed, edits: Edits, findings: Findings) -> None:
        parts = placed.chunk.parts
        if not self._references:
            return
        for insert in parts.of("world insert").reshape(-1, 1):
            self._staying.add(key := float(parts.keys(insert, 2)[0]))
            if key in self._moved:
                self._place(placed, insert, self._moved[key], edits)
        others = parts.of("INSERT")
        others = others[np.isin(parts.keys(others, 2), list(self._moved))]
        report_unplaced(placed, others, "external-reference", findings)
        for head in parts.heads_of("BLOCK").reshape(-1, 1):
            if (key := float(parts.keys(head, 2)[0])) in self._moved:
                relink(parts, head, self._references[key], self._drawing, edits)

    def report(self, run: Run) -> None:
        for key, reference in self._references.items() if self.transform.route.moves else ():
            if key in self._moved:
                outcome = "is converted too, and is placed for the converted file"
            elif key in self._staying:
                outcome = "stays at the origin: convert it too"
            else:
                outcome = "moves as a whole: do not convert it, or name it with --converted-with"
            run.findings.add(
                "external-reference",
                f"the external drawing {reference.written} {outcome}",
                severity="info" if key in self._moved else None,
            )

    def _place(self, placed: Placed, insert: Ints, other: DrawingTransform, edits: Edits) -> None:
        """The INSERT takes up only what the other drawing's own move leaves over."""
        parts, planes, transform = placed.chunk.parts, placed.chunk.layout.planes, self.transform
        placing, blocks = placing_of(parts, insert), transform.prescan.blocks
        base = blocks.bases[blocks.rows(parts.keys(insert, 2))]
        own = base if base[0] else np.array([other.prescan.insbase])
        mover = transform if base[0] else other
        new_base = np.where(mover.is_on_map(own), mover.moved(own), own)
        middle, axes = np.array([other.middle]), planes.axes[planes.numbers[insert[0]], :2, :2]
        shown = as_complex(as_points(placing.points + placing.of(middle - own)) @ axes)
        if transform.prescan.is_far and not transform.is_on_map(shown)[0]:
            return
        wanted = as_complex(as_points(transform.moved(shown)) @ axes.T)
        point = wanted - placing.of(other.moved(middle) - new_base)
        stays = np.abs(point - placing.points) < 1e-6 * transform.per_metre
        tags = parts.triples(parts.find(insert, 10), insert)
        edits.set_pairs(tags, np.where(stays, placing.points, point))


def report_unplaced(placed: Placed, heads: Ints, code: str, findings: Findings) -> None:
    """These show a converted file, but from paper space, from a symbol or from off the map."""
    parts, decoder = placed.chunk.parts, placed.transform.prescan.decoder
    for entity in parts.entities[heads].tolist():
        findings.add(
            code,
            f"this {decoder.type(parts, entity)} is not directly on the map, so it is not placed "
            "for the converted file that it shows; check it in your CAD program",
            layer=decoder.layer(parts, entity),
            feature=decoder.handle(parts, entity),
        )


def relink(parts: Parts, head: Ints, reference: Reference, drawing: Path, edits: Edits) -> None:
    """An absolute path would still lead to the unconverted file."""
    tag = int(parts.find(head, 1)[0])
    with suppress(ValueError):  # another drive has no relative path
        if reference.file and not reference.is_direct and tag >= 0:
            path = str(PureWindowsPath(os.path.relpath(reference.file, drawing.parent)))
            path = path if path.startswith("..") else f".\\{path}"
            edits.replace(tag, _spelt(path, parts.tags.raw(tag)))


def _spelt(path: str, old: bytes) -> bytes:
    """In the encoding that the old path had."""
    with suppress(UnicodeError):
        return path.encode(encoding_of(old))
    return "".join(c if c.isascii() else f"\\U+{ord(c):04X}" for c in path).encode()
