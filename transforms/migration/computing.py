"""The steps that use expressions: `where` and `compute`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache

import numpy as np
import pyarrow as pa

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import InputError, UsageError, suggestion
from triframe.pipeline.model.findings import place_text
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Need, Run
from triframe.transforms.casting import TYPES, TypeName
from triframe.transforms.expressions.evaluation import Columns, evaluate, is_true, names_in
from triframe.transforms.expressions.functions import RowError, converted
from triframe.transforms.expressions.syntax import ExpressionError, Node, parse
from triframe.transforms.migration.base import FieldStep, field_named, with_column, with_field
from triframe.transforms.migration.selection import keeping

_MEASURES = ("$length", "$area", "$x", "$y", "$z")
_ARC_TOLERANCE = 1e-5


class _ExpressionStep(FieldStep):
    def __init__(self, expression: str, layers: Sequence[str]) -> None:
        try:
            self._tree: Node = parse(expression)
        except ExpressionError as error:
            raise UsageError(
                f"step {self.name}: {error}", remedy=f"It reads: {expression}"
            ) from None
        names = list(dict.fromkeys(names_in(self._tree)))
        self._measures = [name.lower() for name in names if name.startswith("$")]
        for name in self._measures:
            if name not in _MEASURES:
                cause = f"step {self.name}: there is no measure '{name}'"
                raise UsageError(cause, remedy=suggestion(name, _MEASURES))
        super().__init__([name for name in names if not name.startswith("$")], layers)
        if self._measures:
            self.needs |= Need.REBUILD

    def no_such_field(self, wanted: Sequence[str], layers: Sequence[Layer]) -> InputError:
        error = super().no_such_field(wanted, layers)
        for measure in _MEASURES:
            if f"'{measure[1:]}'" in error.cause.lower():
                error.remedy = f"The geometry's is {measure}."
        return error

    def applies_to(self, layer: Layer, run: Run) -> bool:
        """A plain table has no measures, and degrees give none in metres."""
        is_metric = {"$length", "$area"}.intersection(self._measures)
        if is_metric and layer.geometry and self.frame_of(layer.name, run).geographic:
            remedy = "Put the step where the data is in a projected frame: before or after 'frame'."
            raise self.refusal(layer.name, "degrees give no length or area", remedy)
        return bool(layer.geometry) or not self._measures

    def values(self, batch: Batch) -> pa.Array:
        return evaluate(self._tree, _columns_of(batch), len(batch))

    def trial(self, layer: Layer) -> pa.Array:
        """The values for no rows, which show the type and every fault of the expression."""

        def columns(name: str) -> pa.Array:
            field = field_named(name, layer.schema.names)
            return pa.nulls(0, layer.schema.field(field).type if field else pa.float64())

        return evaluate(self._tree, columns, 0)

    @contextmanager
    def placing(self, where: Layer | Batch) -> Iterator[None]:
        try:
            yield
        except (ExpressionError, RowError, pa.ArrowException) as error:
            if isinstance(where, Batch) and isinstance(error, RowError):
                place = place_text(*where.place_of_feature(error.row))
                raise InputError(f"step {self.name}: {error}", place=place) from None
            layer = where.layer if isinstance(where, Batch) else where.name
            raise self.refusal(layer, str(error)) from None


class Where(_ExpressionStep):
    """Keeps the features for which `expression` is true, as in: dn >= 100 and $length > 5."""

    name = "where"
    needs = Need.READ_ATTRIBUTES | Need.DROP_FEATURES

    def __init__(self, *, expression: str, layers: tuple[str, ...] = ()) -> None:
        super().__init__(expression, layers)
        self._skipped: set[str] = set()

    def reshape(self, layer: Layer, run: Run, *fields: pa.Field) -> pa.Schema:
        if not self.applies_to(layer, run):
            self._skipped.add(layer.name)
        with self.placing(layer):
            is_true(self.trial(layer))
        return layer.schema

    def change(self, batch: Batch, run: Run, *fields: pa.Field) -> Batch:
        if batch.layer in self._skipped:
            return batch
        with self.placing(batch):
            return keeping(batch, is_true(self.values(batch)), run)


class Compute(_ExpressionStep):
    """Sets `field` to the value of `expression`, as in: round($area, 2).

    A new field gets the expression's type and an existing one keeps its own, unless `type` says.
    """

    name = "compute"

    def __init__(
        self,
        *,
        field: str,
        expression: str,
        type: TypeName | None = None,
        layers: tuple[str, ...] = (),
    ) -> None:
        super().__init__(expression, layers)
        self._field, self._type = field, type
        self._results: dict[str, pa.Field] = {}

    def reshape(self, layer: Layer, run: Run, *fields: pa.Field) -> pa.Schema:
        if not self.applies_to(layer, run):
            return layer.schema
        with self.placing(layer):
            kind = self.trial(layer).type
        name = field_named(self._field, layer.schema.names)
        if name and not self._type:
            field = layer.schema.field(name)
        else:
            kind = TYPES[self._type] if self._type else kind
            field = pa.field(name or self._field, pa.string() if pa.types.is_null(kind) else kind)
        self._results[layer.name] = field
        return with_field(layer.schema, field)

    def change(self, batch: Batch, run: Run, *fields: pa.Field) -> Batch:
        field = self._results.get(batch.layer)
        if field is None:
            return batch
        with self.placing(batch):
            return with_column(batch, field, converted(self.values(batch), field.type))


def _columns_of(batch: Batch) -> Columns:
    @cache
    def columns(name: str) -> pa.Array:
        if name.startswith("$"):
            return _measured(batch, name.lower())
        table = batch.attributes
        return table[field_named(name, table.schema.names)].combine_chunks()

    return columns


def _measured(batch: Batch, name: str) -> pa.Array:
    """Lengths and areas are in plan; a position is the first point's. NULL without a geometry."""
    values, has_points = np.full(len(batch), np.nan), np.diff(batch.starts) > 0
    if name in ("$length", "$area"):
        import shapely

        from triframe.pipeline.model.geometry.to_shapely import to_shapely

        measure = shapely.length if name == "$length" else shapely.area
        values = measure(to_shapely(batch.columns, _ARC_TOLERANCE))
    elif (axis := "xyz".index(name[1])) < batch.points.shape[1]:
        values[has_points] = batch.points[batch.starts[:-1][has_points], axis]
    return pa.array(values, mask=np.isnan(values))
