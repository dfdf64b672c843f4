"""MIF to MIF: the same bytes, but for the coordinates and the CoordSys clause."""

import re
import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.frames import LV03, LV95, plain_offset
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.route import Route
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Run, Writer
from triframe.readers.ogr import formats
from triframe.readers.ogr.mif import MifReader, Objects
from triframe.writers.building import siblings
from triframe.writers.splicing import Splicer

_PROJECTION = 'CoordSys Earth Projection 25, {}, "m", 7.43958333333333, 46.9524055555556, {}, {}'
_CLAUSES = {
    LV03: _PROJECTION.format(1003, 600_000, 200_000),
    LV95: _PROJECTION.format(158, 2_600_000, 1_200_000),
}
_CLAUSE = (
    rb"(?ims)^[ \t]*coordsys\b.*?(?=\s+(?:columns|transform|index|unique|delimiter|charset)\b)"
)
_BOUNDS = rb"(?i)bounds" + rb"\s*\(\s*([-+]?\d+\.?\d*)\s*,\s*([-+]?\d+\.?\d*)\s*\)" * 2
_MARGIN = 10.0
"""Metres by which the bounds grow, since MapInfo would pull a point outside them onto the edge."""
_DECIMALS = 8


class VerbatimMifWriter(Writer):
    format = "mapinfo"

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._files = ExitStack()

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        return siblings.members(path, formats.existing_parts)

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        self._route = run.routes[layers[0].name]
        if self._route.target not in _CLAUSES:
            cause = f"a copied .mif can be labelled only {LV03} or {LV95}"
            raise OutputError(cause, remedy="Write a .tab or a .gpkg.")

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        reader = run.reader_as(MifReader)
        if table := formats.sidecar(reader.path, ".mid"):
            shutil.copyfile(
                table, staged.with_suffix(".MID" if staged.suffix.isupper() else ".mid")
            )
        self._old = self._files.enter_context(reader.path.open("rb"))
        self._new = self._files.enter_context(staged.open("wb"))
        self._old.seek(len(reader.header))
        is_labelled = layers[0].declared == self._route.target
        self._new.write(reader.header if is_labelled else _relabelled(reader.header, self._route))

    def write(self, batch: Batch, run: Run) -> None:
        if not len(batch.points):
            return
        spans = np.array(batch.origin_as(Objects).spans, np.int64) - self._old.tell()
        text = np.frombuffer(self._old.read(int(spans[-1, 1])), np.uint8)
        points, before = batch.points[:, :2].copy(), batch.original.points
        # A text's box gives the size of its letters, which stays.
        corners = np.array(batch.origin_as(Objects).texts, np.int64)
        points[corners + 1] = points[corners] + (before[corners + 1] - before[corners])
        values, splicer = points.ravel(), Splicer(trims_zeros=True)
        moved = values != before.ravel()
        splicer.put_numbers(spans[moved, 0], spans[moved, 1], values[moved], _DECIMALS)
        self._new.write(splicer.applied(text, 0, len(text)).data)

    def finish(self, run: Run) -> None:
        shutil.copyfileobj(self._old, self._new)
        self.close()

    def close(self) -> None:
        self._files.close()


def _relabelled(header: bytes, route: Route) -> bytes:
    clause, old = _CLAUSES[route.target], re.search(_CLAUSE, header)
    if old is None:
        line_end = b"\r\n" if b"\r\n" in header else b"\n"
        return re.sub(rb"(?i)(?<=\s)(?=columns\s)", clause.encode() + line_end, header, count=1)
    if bounds := re.search(_BOUNDS, old[0]):
        corners = np.array(bounds.groups(), float).reshape(2, 2) + plain_offset(
            route.source, route.target
        )
        grown = (corners.min(axis=0) - _MARGIN, corners.max(axis=0) + _MARGIN)
        clause += " Bounds " + " ".join(f"({east:.15g}, {north:.15g})" for east, north in grown)
    return header[: old.start()] + clause.encode() + header[old.end() :]
