"""Workbook to workbook: only the cells with coordinates change."""

import pickle
import re
import shutil
import tempfile
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO
from xml.sax.saxutils import quoteattr

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.control_pairs import listed
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Need, Run, Writer
from triframe.pipeline.zip_archive import open_member
from triframe.readers.points.layout import SingleRows
from triframe.readers.points.workbook.cells import SheetCell, column_letters
from triframe.readers.points.workbook.reader import WorkbookReader
from triframe.readers.points.workbook.sheet import Sheet
from triframe.writers.points.labels import report_stale_headings, report_stale_title
from triframe.writers.points.spelling import Spelling, changed_values, with_points
from triframe.writers.points.workbook.formulas import stale_formulas
from triframe.writers.points.workbook.markup import inline_text

RowEdits = tuple[int, dict[int, str]]
"""A row's number, and the new texts by column."""

_BLOCK = 1 << 20


class VerbatimWorkbookWriter(Writer):
    format = "xlsx"
    # The reader allows it only those steps that neither drop a row nor fill an empty cell.
    absorbs = Need.READ_ATTRIBUTES | Need.CHANGE_VALUES | Need.DROP_FEATURES | Need.INSERT_VERTICES

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._spool: IO[bytes] | None = None
        self._places: dict[str, list[int]] = defaultdict(list)
        self._changed: dict[str, set[int]] = defaultdict(set)

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        self._reader = run.reader_as(WorkbookReader)
        self._spellings = {}
        for name, layout in self._reader.layouts().items():
            if layout.geometry:
                self._spellings[name] = Spelling(layout, run.routes[name])
                report_stale_headings(layout, run.routes[name], run)

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        self._staged = staged
        self._spool = tempfile.TemporaryFile(dir=staged.parent)  # noqa: SIM115

    def write(self, batch: Batch, run: Run) -> None:
        assert self._spool and len(batch) == len(batch.original)
        layout, spelling = self._reader.layouts()[batch.layer], self._spellings.get(batch.layer)
        given = batch.decimals if isinstance(batch.decimals, int) else None
        values, starts = changed_values(batch), batch.original.starts.tolist()
        edits: list[RowEdits] = []
        for row, index, points in with_points(batch.origin_as(SingleRows), starts, batch.as_read()):
            if index is None:
                report_stale_title(row, run.routes[batch.layer], run)
                continue
            texts = {layout.others[field]: text for field, text in values.get(index, {}).items()}
            if spelling and points:
                columns = {c.start: k for k, c in enumerate(layout.dialect.split(row.text))}
                with self._reader.naming(batch.layer):
                    new = spelling.edits(row, points, given)
                texts |= {columns[cell.start]: text for cell, text in new}
            edits += [(row.line, texts)] if texts else []
        if edits:
            self._places[batch.layer].append(self._spool.seek(0, 2))
            pickle.dump(edits, self._spool)

    def finish(self, run: Run) -> None:
        package, sheets = self._reader.package, self._reader.sheets
        edited = {package.member(sheets[name].part.part): sheets[name] for name in self._places}
        with zipfile.ZipFile(self._staged, "w") as archive:
            archive.comment = package.archive.comment
            for member in package.archive.infolist():
                entry = zipfile.ZipInfo(member.filename, member.date_time)
                entry.compress_type, entry.external_attr = (
                    member.compress_type,
                    member.external_attr,
                )
                with (
                    open_member(package.archive, member.filename) as old,
                    archive.open(entry, "w", force_zip64=member.file_size > 1 << 30) as new,
                ):
                    if member.filename in edited:
                        self._patch(edited[member.filename], old, new, run)
                    shutil.copyfileobj(old, new)
        self._report_stale(run)

    def close(self) -> None:
        if self._spool:
            self._spool.close()

    def _patch(self, sheet: Sheet, old: IO[bytes], new: IO[bytes], run: Run) -> None:
        taken, rows = 0, sheet.cells()
        dialect = self._reader.layouts()[sheet.name].dialect
        for line, texts in self._edits(sheet.name):
            cells = next(cells for number, cells in rows if number == line)
            for cell in (cell for cell in cells if cell.column in texts):
                if cell.formula is not None:
                    run.findings.add(
                        "coordinate-is-formula",
                        f"the formula stays, and so does its result {cell.text}, unless it "
                        "follows from cells that have moved",
                        layer=sheet.name,
                        feature=f"{column_letters(cell.column)}{line}",
                    )
                    continue
                for start in range(taken, cell.start, _BLOCK):
                    new.write(old.read(min(_BLOCK, cell.start - start)))
                tag = re.match(rb"<([\w.-]+:)?c[\s>]", old.read(cell.end - cell.start))
                if not tag:
                    raise InputError("its XML is not in UTF-8", place=f"sheet {sheet.name}")
                text = texts[cell.column]
                number = dialect.number(text) if cell.kind in ("integer", "real") else None
                new.write(_opened_cell(cell, text, number, (tag[1] or b"").decode()))
                taken = cell.end
                self._changed[sheet.name].add(cell.column)

    def _edits(self, sheet: str) -> Iterator[RowEdits]:
        assert self._spool
        for place in self._places[sheet]:
            self._spool.seek(place)
            yield from pickle.load(self._spool)

    def _report_stale(self, run: Run) -> None:
        if not self._changed:
            return
        if cells := list(stale_formulas(self._reader, self._changed)):
            message = (
                f"the formulas in {listed(cells)} use cells that have changed, and hold their old "
                "results until the workbook is recalculated (in Excel: Ctrl+Alt+F9) and saved"
            )
            run.findings.add("stale-formulas", message)
        if any(element == "pivotCache" for element, _ in self._reader.package.outline):
            run.findings.add("stale-formulas", "pivot tables hold old values until refreshed")


def _opened_cell(cell: SheetCell, text: str, number: float | None, prefix: str) -> bytes:
    """Give the cell without its closing tag. A number stays a number, and text stays text."""
    attributes = {key: value for key, value in cell.attributes.items() if key != "t"}
    content = "" if number is None else f"<{prefix}v>{number!r}</{prefix}v>"
    if number is None and text:
        attributes["t"], content = "inlineStr", inline_text(text, prefix)
    listing = "".join(f" {key}={quoteattr(value)}" for key, value in attributes.items())
    return f"<{prefix}c{listing}>{content}".encode()
