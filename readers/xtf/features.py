"""A transfer as layers of features: classes with their ids, references and geometries."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.extras import Extra
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.option import Option
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Need, Reader, Run
from triframe.pipeline.support.arrays import Ints
from triframe.readers.interlis.precision import warn_if_too_fine
from triframe.readers.xtf import geometry, grammar
from triframe.readers.xtf.chunks import Chunk, report_lookalikes
from triframe.readers.xtf.extras import basket_extras, header_extras, table_extras
from triframe.readers.xtf.naming import ID, MADE_UP
from triframe.readers.xtf.outline import Member, Outline, Part
from triframe.readers.xtf.rows import Rows, part_ids
from triframe.readers.xtf.tables import Table, is_multi, tables_of
from triframe.readers.xtf.transfer import Transfer
from triframe.readers.xtf.tree import OWN, Tree, Values
from triframe.readers.xtf.values import declared_type


class XtfFeatureReader(Reader):
    """Reads the transfer twice, since its layers are known only once every object has been seen."""

    format = "xtf"
    suffixes = (".xtf", ".xml")
    reads_ahead = True

    def __init__(self, path: Path, options: Options, transfer: Transfer) -> None:
        super().__init__(path, options)
        self.transfer = transfer

    def layers(self) -> Sequence[Layer]:
        return [layer for table in self._all_tables() for layer in table.layers.values()]

    def idle_options(self, needs: Need) -> Sequence[Option[Any]]:
        return self.transfer.idle_options()

    def extras(self) -> Iterable[Extra]:
        return [*header_extras(self.transfer), *table_extras(self.transfer, self._tables)]

    def models(self) -> list[str]:
        """Those of the baskets."""
        return list(dict.fromkeys(part.key.topic.partition(".")[0] for part in self._tables))

    def batches(self, run: Run) -> Iterator[Batch]:
        self._report_types(run)
        before, too_fine = 0, False
        with closing(self.transfer.chunks_for_tables()) as chunks:
            for chunk in chunks:
                report_lookalikes(chunk, run.findings)
                _report_losses(chunk, run)
                run.extras.add(*basket_extras(chunk))
                for batch in self._batches_of(chunk, before, run):
                    too_fine = too_fine or warn_if_too_fine(batch, run)
                    yield batch
                before += len(chunk.objects)
        self.transfer.aid.account_for(run)

    def _batches_of(self, chunk: Chunk, objects_before: int, run: Run) -> Iterator[Batch]:
        tree = Tree(chunk)
        cutter = _Cutter(tree, self.transfer, run)
        for part, objects in self._outline.parts_in(chunk):
            table, elements = self._tables[part], objects.elements
            ids = tree.ids(elements)
            if (table.children or len(table.layers) > 1) and ids.null_count:
                numbers = objects_before + chunk.object_of(elements) + 1
                ids = ids.fill_null(pa.array([f"{MADE_UP}{number}" for number in numbers]))
            yield from cutter.batches(table, objects, ids, tree.basket_ids(elements))

    @cached_property
    def _outline(self) -> Outline:
        return Outline(self.transfer)

    @cached_property
    def _tables(self) -> dict[Part, Table]:
        return tables_of(self._outline, self.transfer)

    def _all_tables(self) -> Iterator[Table]:
        return (table for top in self._tables.values() for table in top.with_descendants())

    def _report_types(self, run: Run) -> None:
        untyped = (part for part, top in self._tables.items() if not top.root.is_modelled)
        for model in dict.fromkeys(part.key.name.partition(".")[0] for part in untyped):
            message = f"without model {model} (see --model-dir), all its attributes are text"
            run.findings.add("fields-untyped", message)
        for table in self._all_tables():
            for (member, key), item in table.fields.items():
                declared = declared_type(member.definition.type if member.definition else None)
                if key == OWN and item.type != declared:
                    kind = "text" if item.type == pa.string() else "decimal numbers"
                    message = f"not all values of {item.name} fit its type, so it holds {kind}"
                    layer = table.main_layer
                    run.findings.add("field-widened", message, layer=layer.name)


class _Cutter:
    """Cuts one chunk into batches."""

    def __init__(self, tree: Tree, transfer: Transfer, run: Run) -> None:
        self._tree, self._transfer, self._run = tree, transfer, run

    def batches(
        self, table: Table, values: Values, ids: pa.Array, holders: pa.Array
    ) -> Iterator[Batch]:
        found, no_rows = Rows(self._tree, table, values), np.empty(0, np.int64)
        fields = found.fields(ids, holders)
        for index, (member, layer) in enumerate(table.layers.items()):
            rows, elements = found.geometries.get(member or table.root, (no_rows, no_rows))
            if not index:
                yield self._batch(layer, member, elements, rows, fields)
            elif len(rows):
                present, rows = np.unique(rows, return_inverse=True)
                yield self._batch(layer, member, elements, rows, fields.take(present))
        for member, (rows, inner) in found.children.items():
            yield from self.batches(table.children[member], inner, *part_ids(ids, rows))

    def _batch(
        self, layer: Layer, member: Member | None, elements: Ints, rows: Ints, fields: pa.Table
    ) -> Batch:
        chunk, route = self._tree.chunk, self._run.routes.get(layer.name)
        multi = member is not None and is_multi(member)
        built = geometry.build(chunk, elements, rows, len(fields), multi=multi)
        batch = Batch(
            layer=layer.name,
            points=np.ascontiguousarray(chunk.vertices.points[built.points, : 2 + layer.has_z]),
            starts=built.starts,
            segment_types=built.segment_types,
            ids=fields[ID].fill_null("").to_numpy(),
            shapes=built.shapes,
            load_attributes=lambda: fields,
            decimals=self._transfer.decimals(chunk, built.points, route),
            progress=chunk.xml.progress,
        )
        message = "the boundary has a gap before this point, which a straight line now closes"
        batch.report(self._run.findings, "boundary-gap", message, built.gaps)
        return batch


def _report_losses(chunk: Chunk, run: Run) -> None:
    """What a transfer can say, but features cannot."""
    xml, roles = chunk.xml, chunk.roles
    on_line = np.isin(roles[xml.parents], (grammar.POLYLINE, grammar.CLIPPED_LINE))
    for role, code, message in (
        (grammar.ATTRIBUTE, "line-attributes-dropped", "the attributes of its boundary's lines"),
        (grammar.OBJECT, "line-form-dropped", "segments that are neither straight nor arcs"),
    ):
        indices = np.unique(chunk.object_of(np.flatnonzero(on_line & (roles == role))))
        objects = chunk.objects[indices]
        for element, tid in zip(objects, chunk.values(objects, "tid"), strict=True):
            text = f"{message} are left out"
            run.findings.add(code, text, layer=chunk.title(element), feature=tid)
    rows = xml.attributes_named("startstate")
    for element in xml.attributes.elements[rows].tolist():
        if element in chunk.baskets and xml.starts[element] >= xml.first:
            message = f"basket {chunk.baskets[element].id} is an update, not the whole data"
            run.findings.add("basket-is-update", message)
