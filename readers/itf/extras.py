"""What a transfer holds besides the geometries and values of its rows."""

import re
from collections.abc import Iterator, Mapping

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.model.extras import DESCRIPTION, Extra, ExtraKind
from triframe.pipeline.support.text import decode_unmarked
from triframe.readers.interlis.fields import SOURCE_MODELS, field_extras
from triframe.readers.itf.schema import TableSchema
from triframe.readers.itf.source import Source
from triframe.readers.itf.transfer import TableName, read_header

_COMMENT = re.compile(rb"SCNT(.*?)[\r\n][ \t]*////", re.DOTALL)


def extras_of(source: Source, schemas: Mapping[TableName, TableSchema]) -> Iterator[Extra]:
    header = read_header(source.path)
    with source.path.open("rb") as file:
        comment = _COMMENT.search(file.read(header.size))
    if comment and (text := comment[1].strip()):
        description = decode_unmarked(text, source.layouts.options[ENCODING])
        yield Extra(ExtraKind.METADATA, DESCRIPTION, value="\n".join(description.splitlines()))
    yield Extra(ExtraKind.METADATA, SOURCE_MODELS, value=", ".join(source.model_names))
    if header.model:
        yield Extra(ExtraKind.OTHER, "the model within the transfer")
    for name, schema in schemas.items():
        for item in (schema.table.attributes[index] for index in schema.types):
            parent = schemas.get(name._replace(table=item.domain.table or ""))
            for layer in schema.layers.values():
                parents = [parent.main_layer.name] if parent and layer is schema.main_layer else []
                yield from field_extras(layer.name, item.name, item.declared, parents)
