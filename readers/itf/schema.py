"""Which layers and fields a transfer's tables become. It takes a pass over all rows."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.model.geometry.shapes import ARC_MIDDLE
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.support.arrays import Floats
from triframe.readers.interlis.fields import with_decimals
from triframe.readers.itf import values
from triframe.readers.itf.layouts import Layouts
from triframe.readers.itf.model import Kind, Table
from triframe.readers.itf.source import Origin
from triframe.readers.itf.transfer import TableName

ID_FIELD = "TID"

_GEOMETRIES = {
    Kind.POINT: ("Point", "Point"),
    Kind.POLYLINE: ("LineString", "CompoundCurve"),
    Kind.SURFACE: ("Polygon", "CurvePolygon"),
    Kind.AREA: ("Polygon", "CurvePolygon"),
}


@dataclass
class TableSchema:
    """What all rows of a table hold. Attributes go by their index."""

    table: Table
    types: dict[int, pa.DataType]
    with_arcs: set[int] = field(default_factory=set)
    with_heights: set[int] = field(default_factory=set)
    used: set[int] = field(default_factory=set)
    layers: dict[int | None, Layer] = field(default_factory=dict)
    """One for each geometry attribute, or under None the plain table. The first has every row."""
    inner_points: dict[int, Layer] = field(default_factory=dict)

    @property
    def main_layer(self) -> Layer:
        return next(iter(self.layers.values()))

    def stated_fields(self) -> pa.Schema:
        """The fields with the decimals of their domains, to which a step then rounds."""
        declared = self.table.declared
        return pa.schema(with_decimals(item, declared.get(item.name)) for item in self.fields())

    def fields(self) -> pa.Schema:
        named = [(self.table.attributes[index].name, type_) for index, type_ in self.types.items()]
        return pa.schema([(ID_FIELD, pa.string()), *named])


def edge_table(name: TableName, table: Table, index: int) -> TableName:
    return name.of_edges(table.attributes[index].name)


def column_text(origin: Origin, column: int, layouts: Layouts) -> pa.Array:
    section = origin.section
    assert section.name is not None
    undefined = layouts.coding(section.name.model).undefined if column else -1
    words = section.id_words + column
    return values.words_as_text(section.records, words, undefined, layouts.options[ENCODING])


def typed_rows(origin: Origin, schema: TableSchema, layouts: Layouts) -> pa.Table:
    assert origin.section.name is not None
    coding = layouts.coding(origin.section.name.model)
    columns = [column_text(origin, 0, layouts)]
    for index, type_ in schema.types.items():
        text = column_text(origin, schema.table.columns[index], layouts)
        columns.append(values.typed(text, schema.table.attributes[index].domain, type_, coding))
    return pa.Table.from_arrays(columns, schema=schema.fields())


def schemas_of(
    origins: Iterable[Origin], layouts: Layouts, sample: Floats
) -> dict[TableName, TableSchema]:
    schemas: dict[TableName, TableSchema] = {}
    for origin in origins:
        name, table, points = origin.section.name, origin.table, origin.points
        if name is None or not len(origin.section):
            continue
        if name not in schemas:
            plain = (item for item in enumerate(table.attributes) if not item[1].domain.is_geometry)
            types = {index: values.declared_type(item.domain) for index, item in plain}
            schemas[name] = TableSchema(table, types)
        schema = schemas[name]
        for index, type_ in schema.types.items():
            if type_ != pa.string():
                text = column_text(origin, table.columns[index], layouts)
                schema.types[index] = values.fitting_type(text, type_)
        schema.used.update(np.unique(points.indices).tolist())
        schema.with_arcs.update(
            np.unique(points.indices[points.segment_types == ARC_MIDDLE]).tolist()
        )
        heights = ~np.isnan(points.values[:, 2:]).all(axis=1)
        schema.with_heights.update(np.unique(points.indices[heights]).tolist())
    # Namesakes in several models are numbered, since a model's name changes with the frame.
    seen: Counter[str] = Counter()
    for name in schemas:
        seen[str(name)] += 1
        title = f"{name}.{seen[str(name)]}" if seen[str(name)] > 1 else str(name)
        _add_layers(name, title, schemas, sample)
    return schemas


def _add_layers(
    name: TableName, title: str, schemas: dict[TableName, TableSchema], sample: Floats
) -> None:
    schema = schemas[name]
    table, fields = schema.table, schema.fields()
    for index in table.indices(*_GEOMETRIES):
        attribute = table.attributes[index]
        source, source_rank = schema, index
        if attribute.domain.kind in (Kind.SURFACE, Kind.AREA):
            source = schemas.get(edge_table(name, table, index), TableSchema(table, {}))
            source_rank = len(source.table.attributes) - 1
        if not schema.layers or source_rank in source.used:
            schema.layers[index] = Layer(
                name=f"{title}.{attribute.name}" if schema.layers else title,
                sample=sample,
                geometry=_GEOMETRIES[attribute.domain.kind][source_rank in source.with_arcs],
                has_z=source_rank in source.with_heights,
                geometry_column=attribute.name,
            ).with_schema(fields)
        if attribute.domain.kind == Kind.AREA and index in schema.used:
            schema.inner_points[index] = Layer(
                name=f"{title}.{attribute.name}.InnerPoint",
                sample=sample,
                geometry="Point",
                has_z=index in schema.with_heights,
                geometry_column=attribute.name,
            ).with_schema(pa.schema([(ID_FIELD, pa.string())]))
    if not schema.layers:
        schema.layers[None] = Layer(name=title, geometry=None).with_schema(fields)
