"""Gives ordinate dimensions their new measurement, and the label that goes with it."""

import re

import numpy as np

from triframe.pipeline.model.findings import Findings
from triframe.pipeline.support.arrays import Ints
from triframe.readers.dxf.ordinates import relabelled
from triframe.readers.dxf.parts import Parts
from triframe.readers.dxf.transform import DrawingTransform
from triframe.writers.dxf.edits import ANGLE, Edits
from triframe.writers.dxf.placing import Placed


class OrdinateLabels:
    def __init__(self, transform: DrawingTransform) -> None:
        self.transform = transform
        self._ordinates = transform.prescan.ordinates
        self._true: set[float] = set()
        """The blocks whose label is right."""
        self._relabelled = 0

    def follow(self, placed: Placed, edits: Edits, findings: Findings) -> None:
        parts = placed.chunk.parts
        if not self._ordinates.by_block:
            return
        has_moved = np.zeros(len(parts.rules), dtype=bool)
        has_moved[placed.chunk.layout.owners[placed.has_moved]] = True
        texts, dimensions = parts.of("TEXT", "MTEXT"), parts.of("ordinate dimension")
        for part in texts[has_moved[texts]].tolist():
            if (block := float(parts.spaces[parts.entities[part]])) in self._ordinates.by_block:
                self._relabel(parts, part, block, edits)
        for own in dimensions[has_moved[dimensions]].reshape(-1, 1):
            self._follow_dimension(parts, own, edits, findings)

    def report(self, findings: Findings) -> None:
        if self._relabelled:
            message = f"ordinate dimensions that show their new value: {self._relabelled}"
            findings.add("ordinates-relabelled", message)

    def _relabel(self, parts: Parts, part: int, block: float, edits: Edits) -> None:
        old = self._ordinates.by_block[block]
        if old.is_typed or block in self._true:
            return
        for tag in parts.tags_of(part, 1).tolist():
            text = parts.tags.whole_line(tag)
            if (new := relabelled(text, old, self.transform.moved_ordinate(old))) is not None:
                self._true.add(block)
                if new != text:
                    edits.replace(tag, new)
                    self._relabelled += 1

    def _follow_dimension(self, parts: Parts, own: Ints, edits: Edits, findings: Findings) -> None:
        old = self._ordinates.read(parts, int(own[0]))
        new = self.transform.moved_ordinate(old)
        if new.axis != old.axis:
            tag = parts.find(own, 51)
            angle = (parts.numbers(own, 51) - np.degrees(np.angle(new.axis / old.axis))) % 360
            edits.set(tag, angle, ANGLE)
            after = parts.triples(parts.find(own, 10), own).max(axis=1)
            edits.add(after[tag < 0], 51, angle[tag < 0], ANGLE)
        if abs(new.measurement - old.measurement) < 1e-6 * parts.per_metre:
            return
        if (stated := parts.numbers(own, 42)[0]) not in (0, -1):  # these say that it is not known
            ratio = stated / old.measurement if old.measurement else 1.0
            edits.set(parts.find(own, 42), ratio * new.measurement)
        decoder, entity = self.transform.prescan.decoder, int(parts.entities[own[0]])
        typed, block = decoder.name(parts.tags, parts.find(own, 1)[0]), parts.keys(own, 2)
        is_old = block[0] in self.transform.prescan.blocks.keys and block[0] not in self._true
        if re.search(r"\d", typed) if old.is_typed else is_old:
            findings.add(
                "ordinate-stale",
                f"this ordinate dimension now measures {abs(new.measurement):.3f}, "
                "but its text stays as it was; update it in your CAD program",
                layer=decoder.layer(parts, entity),
                feature=decoder.handle(parts, entity),
            )
