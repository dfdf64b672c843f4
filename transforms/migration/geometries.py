"""Replaces some of a batch's geometries."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.geometry import wkb
from triframe.pipeline.model.geometry.shapes import ARC_MIDDLE
from triframe.pipeline.model.geometry.tree import Columns
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import runs_of


def with_geometries(
    batch: Batch, changed: Mapping[int, bytes | None], step: str, run: Run
) -> Batch:
    """`changed` gives WKB by row. It holds neither arcs nor measures, whose loss is reported."""
    points, starts, segment_types, shapes = batch.columns
    richer = segment_types == ARC_MIDDLE
    if shapes.measures is not None:
        richer |= ~np.isnan(shapes.measures)
    losers = np.intersect1d(runs_of(starts, np.flatnonzero(richer)), list(changed))
    message = f"step {step} changed the geometry, which cost it its arcs or measures"
    batch.report_features(run.findings, "geometry-simplified", message, losers)
    blobs = wkb.encode_arrow(points, shapes).to_pylist()
    for row, blob in changed.items():
        blobs[row] = blob
    decoded = wkb.decode_arrow(pa.array(blobs, pa.binary()))
    return batch.rebuilt(
        Columns(decoded.points, decoded.starts, decoded.segment_types, decoded.shapes)
    )
