"""Keeps rejected features in tables of their own, beside those that they were meant for."""

import csv
from collections.abc import Sequence
from pathlib import Path

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run, Writer
from triframe.readers.postgis.database import Database, quoted
from triframe.writers.building.features import Features, Losses
from triframe.writers.postgis.new_table import NewTable
from triframe.writers.postgis.writer import TABLE_NAMES

_REASONS = "triframe_reasons"
_RELATIONS = (
    "SELECT relname FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace WHERE nspname = $1"
)


class RejectsWriter(Writer):
    """Each run takes a name that is free, so that no earlier delivery's rejects are lost."""

    format = "postgis"

    def __init__(self, database: Database, schema: str, main: Run) -> None:
        super().__init__(Path(), main.options)
        self._database, self._schema, self._main = database, schema, main
        self._tables: dict[str, NewTable] = {}

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        self._reasons, self._layers = staged, {layer.name: layer for layer in layers}
        if not self._database.value("SELECT to_regnamespace($1)::text", quoted(self._schema)):
            self._database.execute(f"CREATE SCHEMA {quoted(self._schema)}")

    def write(self, batch: Batch, run: Run) -> None:
        if not len(batch):
            return
        if batch.layer not in self._tables:
            taken = [row[0] for row in self._database.rows(_RELATIONS, self._schema)]
            (name,) = TABLE_NAMES.fit([f"{batch.layer[:50]}_rejected"], taken)
            table = NewTable(self._database, self._schema, name, self._layers[batch.layer], run)
            table.create()
            self._tables[batch.layer] = table
        self._tables[batch.layer].write(Features.of(batch), run, Losses())

    def finish(self, run: Run) -> None:
        database, reasons = self._database, quoted(self._schema, _REASONS)
        for layer, table in self._tables.items():
            table.finish(run)
            message = f"its rejected features are in {table.sql}, and the reasons in {reasons}"
            self._main.findings.add("table-added", message, layer=layer)
        database.execute(
            f"CREATE TABLE IF NOT EXISTS {reasons} (rejected_at timestamptz DEFAULT now(), "
            "layer text, feature text, east float8, north float8, reason text)"
        )
        statement = f"COPY {reasons} (layer, feature, east, north, reason) FROM STDIN"
        with (
            self._reasons.open(encoding="utf-8-sig", newline="") as file,
            database.errors(),
            database.connection.cursor().copy(statement) as copy,
        ):
            rows = csv.reader(file)
            next(rows)
            for row in rows:
                copy.write_row([value or None for value in row])
