"""A DXF drawing as batches that carry its own bytes."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, partial
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.model.batch import Batch, LazyNames
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.summary import LayerSummary
from triframe.pipeline.stages import Reader, Run
from triframe.readers.dxf.chunks import Chunk, read_chunks, refusal
from triframe.readers.dxf.declarations import UNMOVABLE
from triframe.readers.dxf.parts import Parts
from triframe.readers.dxf.prescan import Prescan, prescan_drawing

if TYPE_CHECKING:
    import pyarrow as pa

    from triframe.readers.dxf.features import DxfFeatureReader


class DxfReader(Reader):
    """A drawing as one layer, whose features are the entities on the map."""

    format = "dxf"
    accepts = (ENCODING, UNMOVABLE)
    suffixes = (".dxf",)
    reads_ahead = True

    @cached_property
    def prescan(self) -> Prescan:
        return prescan_drawing(self.path, self.options)

    def layers(self) -> Sequence[Layer]:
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
            points = layout.points
            if self.prescan.is_far:  # on a map, a height of 0 says that there is none
                points = points.copy()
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
