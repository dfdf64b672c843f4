"""Steps that choose layers and features."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triframe.pipeline.mixed import MixedReader
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import FrameError, UsageError
from triframe.pipeline.model.frames import LV03, LV95, frame_of_points
from triframe.pipeline.model.geometry.envelopes import envelopes
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Need, Run, Transformer
from triframe.pipeline.support.arrays import Floats, Mask
from triframe.transforms.casting import CastError, cast, is_number, is_text, type_name
from triframe.transforms.migration.base import FieldStep, layers_named


def keeping(batch: Batch, kept: Mask, run: Run) -> Batch:
    run.details["filtered_out"] = run.details.get("filtered_out", 0) + int((~kept).sum())
    return batch if kept.all() else batch.take(np.flatnonzero(kept))


class SelectLayers(Transformer):
    """Keeps the layers in `keep`, less those in `drop`. In a name, * stands for anything."""

    needs = Need.DROP_LAYERS

    def __init__(self, *, keep: tuple[str, ...] = (), drop: tuple[str, ...] = ()) -> None:
        if not keep and not drop:
            raise UsageError("step layers needs 'keep' or 'drop'", remedy="Write layers:keep=…")
        self._keep, self._drop = keep or ("*",), drop

    def plan(self, layers: Sequence[Layer], run: Run) -> Sequence[Layer]:
        dropped = layers_named("layers", self._drop, layers)
        kept = [item for item in layers_named("layers", self._keep, layers) if item not in dropped]
        if not kept:
            raise UsageError("step layers: no layer is left")
        return kept

    def apply(self, batch: Batch, run: Run) -> Batch:
        return batch


class FilterByAttribute(FieldStep):
    """Keeps the features whose `field` meets every condition given; with `invert`, the others.

    `like` is a pattern with * and ?, in any letter case. `min` and `max` include their bounds.
    """

    name = "filter"
    needs = Need.READ_ATTRIBUTES | Need.DROP_FEATURES

    def __init__(
        self,
        *,
        field: str,
        equals: tuple[str, ...] = (),
        like: str | None = None,
        min: str | None = None,
        max: str | None = None,
        null: bool | None = None,
        invert: bool = False,
        layers: tuple[str, ...] = (),
    ) -> None:
        if not equals and (like, min, max, null) == (None,) * 4:
            raise UsageError("step filter needs one of equals, like, min, max and null")
        super().__init__([field], layers)
        self._equals, self._like, self._null, self._invert = equals, like, null, invert
        bounds = ((pc.greater_equal, min), (pc.less_equal, max))
        self._bounds = [(compare, bound) for compare, bound in bounds if bound is not None]

    def reshape(self, layer: Layer, run: Run, *fields: pa.Field) -> pa.Schema:
        (field,) = fields
        given = [*self._equals, *(bound for _, bound in self._bounds)]
        try:
            cast(pa.array(self._equals, pa.string()), field.type)
            given = given[len(self._equals) :]
            cast(pa.array(given, pa.string()), self._ordered_type(field))
        except CastError as error:
            cause = f"{given[error.row]!r} is not {type_name(field.type)}, as {field.name} is"
            raise self.refusal(layer.name, cause) from None
        return layer.schema

    def change(self, batch: Batch, run: Run, *fields: pa.Field) -> Batch:
        (field,) = fields
        values = batch.attributes[field.name].combine_chunks()
        tests = []
        if self._equals:
            tests.append(pc.is_in(values, cast(pa.array(self._equals), field.type)))
        if self._like is not None:
            escaped = self._like.replace("\\", "\\\\").replace("%", r"\%").replace("_", r"\_")
            pattern = escaped.replace("*", "%").replace("?", "_")
            tests.append(pc.match_like(values.cast(pa.string()), pattern, ignore_case=True))
        if self._null is not None:
            tests.append(values.is_null() if self._null else values.is_valid())
        kind = self._ordered_type(field)
        for compare, bound in self._bounds:
            try:
                tests.append(compare(cast(values, kind), cast(pa.array([bound]), kind)[0]))
            except CastError as error:
                raise self.bad_value(batch, error.row, field, "is not a number") from None
        met = np.all([test.fill_null(False).to_numpy(zero_copy_only=False) for test in tests], 0)
        return keeping(batch, met != self._invert, run)

    def _ordered_type(self, field: pa.Field) -> pa.DataType:
        """Numbers in a text field compare as numbers: 90 lies below 100."""
        if self._bounds and (is_text(field.type) or is_number(field.type)):
            try:
                cast(pa.array([bound for _, bound in self._bounds]), pa.float64())
            except CastError:
                return field.type
            return pa.float64()
        return field.type


class FilterByBox(Transformer):
    """Keeps, uncut, the features whose extent touches a box given in the source's frame.

    Rows without a geometry stay.
    """

    needs = Need.DROP_FEATURES

    def __init__(self, *, west: float, south: float, east: float, north: float) -> None:
        if west > east or south > north:
            raise UsageError("step box: west and south must not lie beyond east and north")
        self._low, self._high = np.array([west, south]), np.array([east, north])

    def plan(self, layers: Sequence[Layer], run: Run) -> Sequence[Layer]:
        frame = frame_of_points(np.array([self._low, self._high]))
        for name in dict.fromkeys(layer.source for layer in layers):
            own = (run.routes[layer.name].source for layer in layers if layer.source == name)
            sources = {each for each in own if each in (LV03, LV95) or each.geographic}
            if frame and sources and frame not in sources:
                source = f"the source {name}" if name else "the source"
                raise FrameError(
                    f"step box: the box lies in {frame}, but {source} is in {sources.pop()}",
                    remedy="Give the box in the source's frame."
                    + " Step clip takes a polygon in any frame." * bool(name),
                )
        return layers

    def apply(self, batch: Batch, run: Run) -> Batch:
        read = batch.original
        if isinstance(run.source, MixedReader):
            return keeping(batch, run.source.within(read, self._touch)[batch.feature_rows()], run)
        boxes = envelopes(read.points, read.starts, read.segment_types)
        boxes = boxes if batch.read is None else boxes[batch.feature_rows()]
        return keeping(batch, self._touch(boxes) | (np.diff(batch.starts) == 0), run)

    def _touch(self, boxes: Floats) -> Mask:
        return np.asarray(((boxes[:, :2] <= self._high) & (boxes[:, 2:] >= self._low)).all(axis=1))
