"""Well-known text for every kind of geometry, with digits that give each number back."""

import pyarrow as pa
import pyarrow.compute as pc

from triframe.pipeline.model.geometry import shapes as kinds
from triframe.pipeline.model.geometry.shapes import HAS_M, HAS_Z, KIND_NAMES
from triframe.pipeline.support.arrays import Floats
from triframe.readers.points.wkt import USUAL_PARTS
from triframe.writers.building.features import Features

_SUFFIXES = ("", " Z", " M", " ZM")


def to_wkt(features: Features) -> pa.Array:
    shapes = features.shapes
    columns = (shapes.kinds, shapes.sizes, shapes.dimensions)
    nodes = zip(*(column.tolist() for column in columns), _positions(features), strict=True)

    def text(usual: int | None) -> str:
        kind, size, dimensions, body = next(nodes)
        if kind not in kinds.LEAVES:
            body = ",".join([text(USUAL_PARTS.get(kind)) for _ in range(size)])
        body = f"({body})" if size else "EMPTY"
        return (
            body if kind == usual else f"{KIND_NAMES[kind].upper()}{_SUFFIXES[dimensions]} {body}"
        )

    return pa.array([text(None) if kind else None for kind in features.kinds], pa.string())


def _positions(features: Features) -> list[str]:
    """Each node's own points."""
    points, shapes = features.points, features.shapes
    offsets = shapes.point_offsets()
    dimensions = shapes.dimensions.repeat(offsets[1:] - offsets[:-1])

    def digits(values: Floats, dimension: int = 0) -> pa.Array:
        return pa.array(values, mask=dimensions & dimension != dimension).cast(pa.string())

    numbers = [digits(points[:, 0]), digits(points[:, 1])]
    if points.shape[1] == 3:
        numbers.append(digits(points[:, 2], HAS_Z))
    if shapes.measures is not None:
        numbers.append(digits(shapes.measures, HAS_M))
    positions = pc.binary_join_element_wise(*numbers, " ", null_handling="skip")
    joined = pc.binary_join(pa.LargeListArray.from_arrays(offsets, positions), ",")
    return list(joined.to_pylist())
