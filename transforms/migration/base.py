"""What the steps on fields share: finding their layers and fields, and naming a bad value."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

import pyarrow as pa

from triframe.pipeline.mixed import MixedReader
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import InputError, suggestion
from triframe.pipeline.model.findings import place_text
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Need, Run, Transformer
from triframe.transforms.migration.in_place import InPlace


def layers_named(step: str, patterns: Sequence[str], layers: Sequence[Layer]) -> list[Layer]:
    """The layers that match any of these names, in which * stands for anything."""
    chosen: set[str] = set()
    for pattern in patterns:
        names = [layer.name for layer in layers]
        found = [layer.name for layer in layers if pattern in (layer.name, layer.own_name)]
        found = found or [layer.name for layer in layers if _matches(layer, pattern)]
        if not found:
            raise InputError(
                f"step {step}: there is no layer '{pattern}'", remedy=suggestion(pattern, names)
            )
        chosen.update(found)
    return [layer for layer in layers if layer.name in chosen]


def _matches(layer: Layer, pattern: str) -> bool:
    return any(fnmatchcase(name.lower(), pattern.lower()) for name in (layer.name, layer.own_name))


def field_named(name: str, names: Iterable[str]) -> str | None:
    """The field as the layer spells it; letter case counts only where two fields differ by it."""
    alike = [other for other in names if other.casefold() == name.casefold()]
    return name if name in alike else next(iter(alike), None)


def with_column(batch: Batch, field: pa.Field, values: pa.Array) -> Batch:
    """The batch with this column in the place of its namesake, or else at the end."""
    table = batch.attributes
    if field.name in table.schema.names:
        return batch.with_attributes(
            table.set_column(table.schema.names.index(field.name), field, values)
        )
    return batch.with_attributes(pa.table([*table.columns, values], table.schema.append(field)))


def with_field(schema: pa.Schema, field: pa.Field) -> pa.Schema:
    if field.name in schema.names:
        return schema.set(schema.names.index(field.name), field)
    return schema.append(field)


class FieldStep(Transformer):
    """Works on the layers that have the step's fields; `layers` narrows them down."""

    name: str
    needs_anchors = False
    """Whether it asks `anchors_of` where each row lies."""

    def __init__(self, fields: Sequence[str], layers: Sequence[str]) -> None:
        self._wanted, self._patterns = fields, layers
        self._fields: dict[str, list[pa.Field]] = {}
        self._in_place: InPlace | None = None

    def plan(self, layers: Sequence[Layer], run: Run) -> Sequence[Layer]:
        self._in_place = None
        if not isinstance(run.source, MixedReader):
            return self._plan_layers(layers, run, self._wanted)
        self._in_place = InPlace(run.source, run, with_anchors=self.needs_anchors)
        self._plan_layers(self._in_place.classes, self._in_place.view(run), self.fields_in_place())
        if Need.CHANGE_VALUES in self.needs:
            run.source.changed_fields.update(
                (layer, field.name) for layer, fields in self._fields.items() for field in fields
            )
        return layers

    def fields_in_place(self) -> Sequence[str]:
        """Name the fields that a class must have, where none can be added."""
        return self._wanted

    def _plan_layers(
        self, layers: Sequence[Layer], run: Run, wanted: Sequence[str]
    ) -> Sequence[Layer]:
        candidates = layers_named(self.name, self._patterns, layers) if self._patterns else layers
        self._fields = {}
        for layer in candidates:
            schema = layer.schema
            names = [field_named(name, schema.names) for name in wanted]
            if None not in names:
                self._fields[layer.name] = [schema.field(name) for name in names]
            elif layer.name in self._patterns or layer.own_name in self._patterns:
                raise self.no_such_field(wanted, [layer])
        if not self._fields:
            raise self.no_such_field(wanted, candidates)
        return [
            layer.with_schema(self.reshape(layer, run, *self._fields[layer.name]))
            if layer.name in self._fields
            else layer
            for layer in layers
        ]

    def reshape(self, layer: Layer, run: Run, *fields: pa.Field) -> pa.Schema:
        """Check one layer, and give its schema after the step."""
        return layer.schema

    def apply(self, batch: Batch, run: Run) -> Batch:
        if self._in_place:
            view = self._in_place.view(run)
            return self._in_place.apply(
                batch, self._fields, lambda rows: self.change(rows, view, *self._fields[rows.layer])
            )
        if batch.layer not in self._fields:
            return batch
        return self.change(batch, run, *self._fields[batch.layer])

    @abstractmethod
    def change(self, batch: Batch, run: Run, *fields: pa.Field) -> Batch: ...

    def no_such_field(self, wanted: Sequence[str], layers: Sequence[Layer]) -> InputError:
        known = {name for layer in layers for name in layer.schema.names}
        missing = next((name for name in wanted if not field_named(name, known)), None)
        place = f"layer {layers[0].name}" if len(layers) == 1 else None
        if missing is None:
            return InputError(f"step {self.name}: no layer has all of {', '.join(wanted)}")
        remedy = suggestion(missing, known) if known else "The data has no fields."
        return InputError(
            f"step {self.name}: there is no field '{missing}'", place=place, remedy=remedy
        )

    def refusal(self, layer: str, cause: str, remedy: str | None = None) -> InputError:
        return InputError(f"step {self.name}: {cause}", place=f"layer {layer}", remedy=remedy)

    def bad_value(
        self, batch: Batch, row: int, field: pa.Field, cause: str, remedy: str | None = None
    ) -> InputError:
        value = batch.attributes[field.name][row].as_py()
        return InputError(
            f"step {self.name}: {field.name} holds {value!r}, which {cause}",
            place=place_text(*batch.place_of_feature(row)),
            remedy=remedy,
        )
