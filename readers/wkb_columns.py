"""What the readers share whose libraries deliver Arrow tables with WKB."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.findings import place_text
from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.support.arrays import Ints

if TYPE_CHECKING:
    import pyarrow as pa

BATCH_ROWS = 8192


def batch_of(
    layer: str, ids: Ints, geometries: "pa.ChunkedArray | None", attributes: "pa.Table"
) -> Batch:
    import pyarrow as pa

    column = pa.nulls(len(ids)) if geometries is None else geometries
    try:
        column.validate(full=True)
        decoded = wkb.decode_arrow(column)
    except pa.ArrowException as error:
        raise InputError(f"the geometries are no WKB: {error}", place=f"layer {layer}") from None
    except wkb.WkbError as error:
        place = place_text(layer, str(ids[error.feature]), None)
        raise InputError(str(error), place=place) from None
    table = attributes if attributes.num_columns else pa.table({})
    return Batch(
        layer=layer,
        points=decoded.points,
        starts=decoded.starts,
        segment_types=decoded.segment_types,
        ids=ids,
        shapes=decoded.shapes,
        load_attributes=lambda: table,
    )


def sampled(layer: Layer, batches: Iterable[Batch]) -> Layer:
    """The layer with what its first points tell."""
    for batch in batches if layer.geometry else ():
        if len(batch.points) and batch.shapes:
            return replace(
                layer,
                sample=np.array(batch.points[:: max(len(batch.points) // 1000, 1)]),
                has_z=layer.has_z or batch.points.shape[1] == 3,
                has_m=layer.has_m or batch.shapes.measures is not None,
            )
    return layer
