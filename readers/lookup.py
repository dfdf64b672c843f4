"""Reads the small data sets that steps look things up in: a table to join, a polygon to clip to."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import pyarrow as pa

from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import InputError, suggestion
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.sources import FileSource
from triframe.pipeline.stages import Run
from triframe.readers.text_table import Row, best_rows, table_text

_TEXT_TABLES = (".csv", ".tsv", ".txt")
_MOST_TITLE_ROWS = 20


@contextmanager
def open_layer(path: Path, name: str | None, run: Run) -> Iterator[tuple[Layer, Iterator[Batch]]]:
    """One layer of any vector format. Its files become inputs of the run."""
    with (
        error_context(path, None),
        closing(FileSource(path).open(Options())) as opened,
        closing(opened.as_features()) as reader,
    ):
        run.inputs.update(opened.contents(path))
        layers = {layer.name: layer for layer in reader.layers() if not layer.program}
        if name is None and len(layers) != 1:
            remedy = f"Name one with layer=…. {suggestion('', layers)}"
            raise InputError(f"it has {len(layers)} layers", remedy=remedy)
        found = [
            layer for layer in layers.values() if (name or "").lower() in ("", layer.name.lower())
        ]
        if not found:
            raise InputError(f"there is no layer '{name}'", remedy=suggestion(name or "", layers))
        batches = reader.batches(Run(reader, Options()))
        yield found[0], (batch for batch in batches if batch.layer == found[0].name)


def read_table(path: Path, layer_name: str | None, key: str, run: Run) -> pa.Table:
    """A table of text as a spreadsheet saves it, or the attributes of a layer."""
    if path.suffix.lower() in _TEXT_TABLES:
        with error_context(path, None):
            return _text_table(table_text(path), key)
    with open_layer(path, layer_name, run) as (layer, batches):
        tables = [layer.schema.empty_table()]
        ids: list[int] = []
        for batch in filter(len, batches):
            tables.append(batch.attributes)
            ids += map(int, batch.feature_ids()) if layer.id_column else ()
        table = pa.concat_tables(tables, promote_options="permissive")
        table = table.rename_columns([name.strip() for name in table.schema.names])
        if layer.id_column and layer.id_column.casefold() == key.casefold():
            table = table.append_column(layer.id_column, pa.array(ids, pa.int64()))
        return table


def _text_table(text: str, key: str) -> pa.Table:
    """The heading is the first row that names the key. Blank cells are NULL."""

    def columns_headed(rows: list[Row]) -> int:
        return sum(len(heading.cells) for heading in _from_heading(rows, key)[:1])

    rows = _from_heading(best_rows(text, columns_headed), key)
    if not rows:
        raise InputError(
            f"none of its first rows has a column '{key}'",
            remedy="Name the table's column with key=….",
        )
    (_, names), *rows = rows
    if twice := [name for name, count in Counter(filter(None, names)).items() if count > 1]:
        raise InputError(f"two columns are named '{twice[0]}'")
    for line, cells in rows:
        if any(cells[len(names) :]):
            raise InputError("the row has more cells than the heading", place=f"line {line}")
    columns = {
        name: pa.array([(cells[index:] or [""])[0] or None for _, cells in rows], pa.string())
        for index, name in enumerate(names)
        if name
    }
    return pa.table(columns)


def _from_heading(rows: list[Row], key: str) -> list[Row]:
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        if key.casefold() in map(str.casefold, row.cells):
            return rows[index:]
    return []
