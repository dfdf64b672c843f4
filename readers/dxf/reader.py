"""Reads a drawing as one layer, whose features are the entities on the map."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.model.batch import Batch, LazyNames
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.summary import LayerSummary
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Piece, Reader, Run
from triframe.readers.dxf.chunks import Chunk, read_chunks, refusal
from triframe.readers.dxf.companions import MovedDrawing, moved_drawings, plan_drawings
from triframe.readers.dxf.declarations import CONVERTED_WITH, DRAWING_UNIT, UNMOVABLE
from triframe.readers.dxf.parts import Parts
from triframe.readers.dxf.prescan import Prescan, prescan_drawing
from triframe.readers.dxf.tags import refuse_dwg

if TYPE_CHECKING:
    import pyarrow as pa

    from triframe.readers.dxf.features import DxfFeatureReader


class DxfReader(Reader):
    """DXF drawings, as text or binary."""

    format = "dxf"
    accepts = (ENCODING, UNMOVABLE, DRAWING_UNIT, CONVERTED_WITH)
    suffixes = (".dxf",)
    reads_ahead = True
    has_legends = True

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        with path.open("rb") as file:
            refuse_dwg(file.read(6))

    @property
    def prescan(self) -> Prescan:
        return self._scanned[0]

    @property
    def moved_drawings(self) -> dict[float, MovedDrawing]:
        return self._scanned[1]

    @cached_property
    def _scanned(self) -> tuple[Prescan, dict[float, MovedDrawing]]:
        """An external drawing that moves by itself is no symbol, or it would move twice."""
        prescan = prescan_drawing(self.path, self.options)
        moved = moved_drawings(prescan, self.options)
        prescan.blocks.is_world[prescan.blocks.rows(np.array(list(moved), float))] = True
        return prescan, moved

    @classmethod
    def plan_folder(cls, paths: Sequence[Path], options: Options) -> list[Piece]:
        return plan_drawings(paths, options)

    def layers(self) -> Sequence[Layer]:
        self.prescan.choice.refuse_doubt()
        return [
            Layer(
                name=self.path.stem,
                declared=self.prescan.declared,
                sample=self.prescan.sample,
                has_z=True,
                load_schema=lambda: self._features.schema,
                load_numbers=dict,  # the writer looks for coordinates that are left behind
            )
        ]

    def as_features(self) -> Reader:
        return self._features

    def inventory(self, run: Run) -> list[LayerSummary]:
        return self._features.inventory(run)

    def batches(self, run: Run) -> Iterator[Batch]:
        chunks, decoder = read_chunks(self.path, self.prescan), self.prescan.decoder
        for chunk in chunks:
            if len(chunk.unmovable) and self.options[UNMOVABLE] == "fail":
                raise refusal(chain([chunk], chunks), self.prescan)
            layout = chunk.layout
            points = layout.points / self.prescan.per_metre
            if self.prescan.is_far:  # on a map, a height of 0 says that there is none
                points[points[:, 2] == 0, 2] = np.nan
            yield Batch(
                layer=self.path.stem,
                points=points,
                starts=np.append(layout.entity_starts()[chunk.features], len(points)),
                segment_types=layout.segment_types,
                ids=_names(chunk, decoder.handle),
                classes=_names(chunk, decoder.layer),
                load_attributes=cache(partial(self._attributes, chunk)),
                origin=chunk,
                progress=chunk.progress,
            )

    @cached_property
    def _features(self) -> "DxfFeatureReader":
        from triframe.readers.dxf.features import DxfFeatureReader

        return DxfFeatureReader(self.path, self.options, self.prescan)

    def _attributes(self, chunk: Chunk) -> "pa.Table":
        return self._features.table_of(chunk)


def _names(chunk: Chunk, tell: Callable[[Parts, int], str]) -> LazyNames:
    return LazyNames(len(chunk.features), lambda row: tell(chunk.parts, int(chunk.features[row])))


class DwgReader(DxfReader):
    """A DWG is recognised but cannot be read: export it as DXF."""
